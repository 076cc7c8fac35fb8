"""The example firmware of release 0.1.0, with what it wrote on that release's library."""

import subprocess

from tests.firmware_sim.c_library import LIBRARY
from tests.programs import ROOT, need

OLD = ROOT / "tests" / "fixtures" / "release-0.1.0" / "firmware"


def test_it_compiles_unchanged_and_writes_the_same_bytes(tmp_path):
    flags = [
        "-std=c99",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Wconversion",
        "-Werror",
        f"-I{LIBRARY}",
        f"-I{OLD}",
    ]
    sources = [OLD / "main.c", ROOT / "tests" / "firmware_sim" / "c" / "host_board.c", *LIBRARY.glob("*.c")]
    subprocess.run([need("gcc"), *flags, *sources, "-o", tmp_path / "node"], check=True)
    # One push to take; and one for another node, a stale one and one with a batch, to pass over.
    output = subprocess.check_output([tmp_path / "node"], input=(OLD / "input.txt").read_text(), text=True)
    assert output == (OLD / "output.txt").read_text()
