"""python -m tests.fuzz TARGET FOLDER [libFuzzer's flags]: fuzzes with coverage guidance."""

import importlib
import os
import sys
from pathlib import Path

# Kernels then raise where they would write past an array.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = str(Path(sys.argv[2]).parent / "kernels")

import atheris

_, name, folder, *flags = sys.argv
target = importlib.import_module(f"tests.fuzz.{name}")
getattr(target, "prepare", lambda: None)()
Path(folder).mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(target.SEEDS):
    Path(folder, f"seed-{number}").write_bytes(seed)
    target.check(seed)


def _functions(module):
    for thing in vars(module).values():
        if getattr(thing, "__module__", None) == module.__name__:
            for member in vars(thing).values() if isinstance(thing, type) else [thing]:
                member = getattr(member, "fget", member)
                if type(member) is type(_functions):
                    yield member


def _is_compiled(function):
    """numba cannot compile instrumented code, and may yet need a step for other types."""
    lines = Path(function.__code__.co_filename).read_text().splitlines()
    return lines[function.__code__.co_firstlineno - 1].startswith("@step")


for module_name, module in list(sys.modules.items()):
    if (
        module_name.startswith(("controller.", "firmware_sim.", "tests.fuzz."))
        and "compiled" not in module_name
    ):
        for function in _functions(module):
            if Path(function.__code__.co_filename).exists() and not _is_compiled(function):
                atheris.instrument_func(function)

atheris.Setup([name, folder, f"-artifact_prefix={folder}-", *flags], lambda data: target.check(data) and None)
atheris.Fuzz()
