"""The package as users get it, outside the checkout. It borrows our dependencies, to need no network."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.programs import ROOT, need

PACKAGES = ["controller", "emulator", "firmware_sim"]


def call(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True, timeout=240).stdout


def copy_of_the_sources(directory):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, directory / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, directory)
    return directory


def wheel(sources):
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", cwd=sources)
    return str(next(sources.glob("dist/*.whl")))


def git_url(sources):
    git = [need("git"), "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        call(*git, *arguments, cwd=sources)
    return f"git+{sources.as_uri()}"


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_the_installed_demo_tunes_its_nodes(tmp_path, origin):
    home = tmp_path / "venv"
    call(sys.executable, "-m", "venv", "--without-pip", home, cwd=tmp_path)
    (site_packages,) = home.glob("lib/*/site-packages")
    Path(site_packages, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, source = home / "bin" / "python", origin(copy_of_the_sources(tmp_path / "sources"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *offline, source, cwd=home)
    assert str(home) in call(python, "-c", "import controller; print(controller.__file__)", cwd=home)
    nodes = json.loads(call(home / "bin" / "motetune", "demo", "--seconds", "4", "--json", cwd=home))["nodes"]
    assert len(nodes) == 12
    assert sum(node["applied_version"] > 0 for node in nodes) >= 8
