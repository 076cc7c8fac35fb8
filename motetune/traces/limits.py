"""How much of a file is read. Each limit is far above real logs, and stops a damaged file early."""

from controller.errors import InputError

MOST_BYTES = 2_000_000_000
MOST_PACKED_LINES = 50_000_000
# Logs pack 5 to 30 times. A file that packs far better is refused before much of it is unpacked.
MOST_PACKING, FREE_OF_THAT = 50, 200_000_000
MOST_ROWS = 10_000_000
LONGEST_LINE = 16_000_000
MOST_COLUMNS = 500
DEEPEST = 64
# A JSON document, unlike JSON Lines, is held whole while its records are found.
MOST_DOCUMENT_BYTES = 500_000_000
MOST_DOCUMENT_VALUES = 20_000_000


def check(amount: int, limit: int, what: str, remedy: str = "Give it a part of the log.") -> None:
    if amount > limit:
        raise InputError(f"it is over the limit of {limit:,} {what}. {remedy}".strip())


def check_packing(unpacked: int, packed: int) -> None:
    if unpacked > FREE_OF_THAT:
        check(
            unpacked // packed,
            MOST_PACKING,
            "times its size when unpacked",
            "If it is a log, unpack it first.",
        )


def check_line(length: int) -> None:
    check(length, LONGEST_LINE, "characters in a line", "Is it a log?")


def too_deep() -> InputError:
    return InputError(f"its JSON is nested over the limit of {DEEPEST} levels")
