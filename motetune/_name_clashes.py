"""Three of our packages have names that a user's own module may have too."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("controller", "emulator", "firmware_sim")


def refuse_clashes() -> None:
    for name in _PACKAGES:
        spec = sys.modules[name].__spec__ if name in sys.modules else find_spec(name)
        if not _is_ours(spec):
            raise ImportError(
                f"motetune needs its own package `{name}`, but {(spec and spec.origin) or 'another module'} "
                "has taken that name. Rename it, or move it into a package. "
                "The motetune command and the motetune_site fixture work as it is."
            )


def avoid_clashes() -> None:
    """The command needs no module of the user's, so it can leave their folders out."""
    for name in _PACKAGES:
        found = ((folder, PathFinder.find_spec(name, [folder])) for folder in sys.path)
        sys.path[:] = [folder for folder, spec in found if not (spec and spec.origin) or _is_ours(spec)]


def _is_ours(spec: ModuleSpec | None) -> bool:
    home = Path(__file__).resolve().parent.parent
    return bool(spec and spec.origin and Path(spec.origin).resolve().parent == home / spec.name)
