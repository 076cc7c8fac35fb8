"""What a user can say of a file's times, in a flag or a scenario."""

from enum import StrEnum


class TimeUnit(StrEnum):
    ns = "ns"
    us = "us"
    ms = "ms"
    s = "s"
    min = "min"
    h = "h"
    d = "d"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


class DecimalMark(StrEnum):
    point = "."
    comma = ","
