"""Choose units in which an instance's numbers suit the solvers' absolute tolerances."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lastmile.core.arrays import Floats

# Typical sizes between these are ordinary, and are left as they are.
ORDINARY_MONEY, ORDINARY_WEIGHT = (0.1, 2e4), (0.1, 1e3)
ORDINARY_RATIO = 32
# A typical number has at most this many of a common divisor that is worth keeping.
MOST_PARTS = 100_000
DIGITS = 13


class Dimension(NamedTuple):
    """The powers that make up a quantity. A speed has distance 1 and time -1."""

    money: int = 0
    weight: int = 0
    time: int = 0
    distance: int = 0


MONEY, WEIGHT = Dimension(money=1), Dimension(weight=1)
TIME, DISTANCE = Dimension(time=1), Dimension(distance=1)
TARIFF = Dimension(money=1, weight=-1)


class Units(NamedTuple):
    """The size of each unit, measured in the units that it replaces."""

    money: float = 1.0
    weight: float = 1.0
    time: float = 1.0
    distance: float = 1.0

    def inverse(self) -> "Units":
        return Units(*(1 / size for size in self))

    def express(self, values: Any, dimension: Dimension) -> Any:
        """Numbers in these units. Unless the division is exact, its noise is rounded off, so that
        decimals stay decimals and a load that just fitted still does."""
        size = math.prod(unit**power for unit, power in zip(self, dimension, strict=True))
        values = np.asarray(values, float) / size
        if math.frexp(size)[0] != 0.5:
            sizes = np.where(np.isfinite(values) & (abs(values) > 1e-200), abs(values), 1.0)
            shift = 10.0 ** (DIGITS - 1 - np.floor(np.log10(sizes)))
            values = (values * shift).round() / shift
        return values if values.ndim else float(values)


def _sizes(*columns: ArrayLike) -> Floats:
    sizes = np.abs(np.concatenate([np.asarray(column, float).ravel() for column in columns]))
    return np.unique(sizes[np.isfinite(sizes) & (sizes > 0)])


def typical(*columns: ArrayLike) -> float:
    """The lower median of the distinct sizes, or 0. A prohibitive value counts only once, however
    often it stands for "never"."""
    sizes = _sizes(*columns)
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def midway(*sizes: float) -> float:
    """The size that is as many times above the smallest as below the largest, zeros aside."""
    given = _sizes(sizes)
    return math.sqrt(given[0]) * math.sqrt(given[-1]) if len(given) else 0.0


def binary_unit(size: float, usual: float) -> float:
    """1 if a typical size is near the usual one, and else the power of two that brings it there."""
    if not size or 1 / ORDINARY_RATIO <= size / usual <= ORDINARY_RATIO:
        return 1.0
    return 2.0 ** round(math.log2(size / usual))


def money_unit(size: float, *amounts: ArrayLike) -> float:
    """A unit that keeps amounts in whole cents if it can, because bounds round up to those."""
    if not size or ORDINARY_MONEY[0] <= size <= ORDINARY_MONEY[1]:
        return 1.0
    return _decimal_unit(size, _divisor(size, _sizes(*amounts)))


def weight_unit(weights: ArrayLike, *capacities: ArrayLike) -> float:
    """A unit in which weights have few decimals if they can, because packing counts in those."""
    if not (size := typical(weights)):
        return 1.0
    divisor = _divisor(size, _sizes(weights, *capacities)) or _divisor(size, _sizes(weights))
    endless = divisor and not _are_whole(1e6 * _sizes(weights)).all()
    if ORDINARY_WEIGHT[0] <= size <= ORDINARY_WEIGHT[1] and not endless:
        return 1.0
    return _decimal_unit(size, divisor)


def _decimal_unit(size: float, divisor: float | None) -> float:
    """A power of ten, times the divisor if there is one, that brings `size` to two digits or so."""
    if divisor is None:
        return 10.0 ** math.floor(math.log10(size / 10))
    return divisor * 10.0 ** min(2, math.floor(math.log10(size / divisor / 10) + 1e-9))


def _divisor(size: float, sizes: Floats) -> float | None:
    """The largest number of which all these are whole multiples, but for rounding errors."""
    parts = 1
    while size * parts <= MOST_PARTS * sizes[0]:
        multiples = sizes / sizes[0] * parts
        if (whole := _are_whole(multiples)).all():
            return float(sizes[0] / parts)
        parts *= max(2, Fraction(multiples[~whole][0]).limit_denominator(MOST_PARTS).denominator)
    return None


def _are_whole(values: Floats) -> Any:
    return abs(values - values.round()) <= 2e-14 * values
