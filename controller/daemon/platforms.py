"""What the daemon needs of the system. The commands that only read files need none of it."""

from importlib.util import find_spec

from controller.errors import InputError


def need_posix(job: str) -> None:
    if not (find_spec("fcntl") and find_spec("termios")):
        raise InputError(
            f"{job} needs Linux or macOS. On Windows, run it under WSL or in the Docker image; "
            "advise, link, replay, emulate, field, reproduce, status and backup work as they are."
        )
