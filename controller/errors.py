"""Faults that the user can mend."""

import os


class InputError(Exception):
    """A mistake in what the user gave. The command line prints it without a traceback."""


def cause_of(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)
