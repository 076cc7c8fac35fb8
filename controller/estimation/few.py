"""Statistics of a few dozen numbers. On so few, numpy's own take several times as long."""

from math import sqrt

from firmware_sim.compiled.arrays import Floats


def ascending(values: Floats) -> Floats:
    values = values.copy()
    values.sort()
    return values


def quantile(values: Floats, share: float) -> float:
    return ascending(values).item(int(share * len(values)))


def total(values: Floats) -> float:
    return float(sum(values.tolist()))


def mean_and_deviation(values: Floats) -> tuple[float, float]:
    mean = total(values) / len(values)
    offsets = values - mean
    return mean, sqrt(offsets.dot(offsets) / len(values))
