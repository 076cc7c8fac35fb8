"""What was read from a trace, in units that make a wrong reading plain to see."""

from statistics import median
from typing import Any

from controller.text import counted

# Each unit with its seconds, and the least of it that is shown.
_UNITS = (("years", 31_557_600, 2), ("days", 86_400, 2), ("h", 3600, 2), ("min", 60, 2), ("s", 1, 1))


def duration(seconds: float) -> str:
    unit, size, _ = next((unit for unit in _UNITS if seconds >= unit[1] * unit[2]), ("ms", 0.001, 0))
    amount = seconds / size
    return f"{amount:,.0f} {unit}" if amount >= 100 else f"{amount:.3g} {unit}" if seconds else "0 s"


def pace(span: float | None, gap: float | None) -> str:
    return "" if span is None or gap is None else f" over {duration(span)}, typically {duration(gap)} apart"


def understood(parts: list[dict[str, Any]], part: str, count: str, item: str) -> str:
    """Of nodes or links, each with its own span and gap: the longest span, and the middle gap."""
    spans, gaps = ([each[key] for each in parts if each[key] is not None] for key in ("span", "typical_gap"))
    timing = pace(max(spans), median(gaps)) if gaps else ""
    return f"Read {counted(len(parts), part)}: {counted(sum(each[count] for each in parts), item)}{timing}."
