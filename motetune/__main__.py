"""The `motetune` command, and `python -m motetune`."""

from motetune._name_clashes import avoid_clashes


def main() -> None:
    avoid_clashes()
    from motetune.cli import main as command

    command.main()


if __name__ == "__main__":
    main()
