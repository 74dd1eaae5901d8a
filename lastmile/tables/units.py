"""Choose units in which an instance's numbers suit the solvers' absolute tolerances.

A solver treats numbers that differ by about 1e-6 as equal, so it fails on costs in billions or on
weights in millionths. An instance's ``_choose_units`` uses the functions here to bring such numbers
to ordinary sizes. The units that people type, such as "kg", are in `values.measures`.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lastmile.core.arrays import Bools, Floats

# A typical size in these ranges is ordinary, and is left as it is.
ORDINARY_MONEY = (0.1, 2e4)
ORDINARY_WEIGHT = (0.1, 1e3)
# So is a size that is at most this factor away from the usual one.
ORDINARY_RATIO = 32
# A common divisor is only worth keeping if a typical number is at most so many times as large.
MAX_MULTIPLE = 100_000
# Converted numbers are rounded to so many significant digits.
SIGNIFICANT_DIGITS = 13
# The relative rounding error that a whole number may have after a few divisions.
_WHOLE_TOLERANCE = 2e-14
# Rounding a number below this to significant digits could overflow.
_TINY = 1e-200


class Dimension(NamedTuple):
    """What a quantity measures, as powers of the four units.

    Attributes
    ----------
    money, weight, time, distance
        The power of each. A speed has distance 1 and time -1.
    """

    money: int = 0
    weight: int = 0
    time: int = 0
    distance: int = 0


MONEY = Dimension(money=1)
WEIGHT = Dimension(weight=1)
TIME = Dimension(time=1)
DISTANCE = Dimension(distance=1)
TARIFF = Dimension(money=1, weight=-1)


class Units(NamedTuple):
    """A set of units.

    Attributes
    ----------
    money, weight, time, distance
        The size of each unit, measured in the unit that it replaces. With a `money` of 1000, a cost
        of 5000 becomes 5.
    """

    money: float = 1.0
    weight: float = 1.0
    time: float = 1.0
    distance: float = 1.0

    def inverse(self) -> "Units":
        """Return the units that convert back from these."""
        return Units(*(1 / size for size in self))

    def express(self, values: Any, dimension: Dimension) -> Any:
        """Return `values` of this `dimension` in these units, as a float or as an array.

        A division by a power of two is exact. After any other, the error is rounded off, so that
        decimals stay decimals and a load that just fitted still does.

        >>> Units(money=1000).express(5000, MONEY)
        5.0
        """
        size = math.prod(unit**power for unit, power in zip(self, dimension, strict=True))
        converted = np.asarray(values, float) / size

        mantissa, _ = math.frexp(size)
        is_power_of_two = mantissa == 0.5
        if not is_power_of_two:
            converted = _round_to_significant_digits(converted)
        return converted if converted.ndim else float(converted)


def typical_size(*columns: ArrayLike) -> float:
    """Return the lower median of the distinct sizes in `columns`, or 0 if there are none.

    Taking distinct sizes makes a prohibitive value count once, however often it stands for "never".
    """
    sizes = _distinct_sizes(*columns)
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def geometric_midpoint(*sizes: float) -> float:
    """Return the geometric mean of the smallest and the largest of `sizes`, leaving out zeros."""
    given = _distinct_sizes(sizes)
    return math.sqrt(given[0]) * math.sqrt(given[-1]) if len(given) else 0.0


def binary_unit(size: float, usual: float) -> float:
    """Return the power of two that brings a `size` to the `usual` one, or 1 if it is near."""
    if not size or 1 / ORDINARY_RATIO <= size / usual <= ORDINARY_RATIO:
        return 1.0
    return 2.0 ** round(math.log2(size / usual))


def money_unit(size: float, *amounts: ArrayLike) -> float:
    """Return a unit for money of a typical `size`, which is 1 if that is ordinary.

    If possible, the unit keeps all `amounts` in whole cents, because bounds round up to those.
    """
    low, high = ORDINARY_MONEY
    if not size or low <= size <= high:
        return 1.0
    return _decimal_unit(size, _common_divisor(size, _distinct_sizes(*amounts)))


def weight_unit(weights: ArrayLike, *capacities: ArrayLike) -> float:
    """Return a unit for `weights`, which is 1 if they are ordinary.

    If possible, the unit gives the weights and `capacities` few decimals, because the packing
    engine counts in decimals.
    """
    size = typical_size(weights)
    if not size:
        return 1.0

    sizes = _distinct_sizes(weights)
    divisor = _common_divisor(size, _distinct_sizes(weights, *capacities))
    if divisor is None:
        divisor = _common_divisor(size, sizes)

    # Weights such as 1/3 and 2/3 have an ordinary size, but gain from a unit all the same.
    has_endless_decimals = divisor is not None and not _are_whole(1e6 * sizes).all()
    low, high = ORDINARY_WEIGHT
    if low <= size <= high and not has_endless_decimals:
        return 1.0
    return _decimal_unit(size, divisor)


def _round_to_significant_digits(values: Floats) -> Floats:
    sizes = np.where(np.isfinite(values) & (abs(values) > _TINY), abs(values), 1.0)
    shift = 10.0 ** (SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(sizes)))
    return (values * shift).round() / shift


def _distinct_sizes(*columns: ArrayLike) -> Floats:
    """Return the distinct absolute values that are finite and not 0, in rising order."""
    sizes = np.abs(np.concatenate([np.asarray(column, float).ravel() for column in columns]))
    return np.unique(sizes[np.isfinite(sizes) & (sizes > 0)])


def _decimal_unit(size: float, divisor: float | None) -> float:
    """Return a power of ten, times the divisor if there is one, that gives `size` two digits."""
    if divisor is None:
        return 10.0 ** math.floor(math.log10(size / 10))

    # With at most 100 divisors to the unit, no number gets more than two decimals.
    exponent = math.floor(math.log10(size / divisor / 10) + 1e-9)
    return divisor * 10.0 ** min(2, exponent)


def _common_divisor(typical_size: float, sizes: Floats) -> float | None:
    """Return the largest number of which all sizes are whole multiples, or None if it is tiny."""
    smallest = sizes[0]
    num_parts = 1  # The candidate is the smallest size, divided into so many parts.
    while typical_size * num_parts <= MAX_MULTIPLE * smallest:
        multiples = sizes / smallest * num_parts
        is_whole = _are_whole(multiples)
        if is_whole.all():
            return float(smallest / num_parts)

        fraction = Fraction(multiples[~is_whole][0]).limit_denominator(MAX_MULTIPLE)
        num_parts *= max(2, fraction.denominator)
    return None


def _are_whole(values: Floats) -> Bools:
    return abs(values - values.round()) <= _WHOLE_TOLERANCE * values
