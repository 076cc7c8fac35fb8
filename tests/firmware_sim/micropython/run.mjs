// Runs the Python on standard input in MicroPython, with the files that are named as its modules.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const python = await loadMicroPython();
for (const path of process.argv.slice(2)) python.FS.writeFile(basename(path), readFileSync(path));
python.runPython(readFileSync(0, "utf8"));
