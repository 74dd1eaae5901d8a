"""The length and duration of the way between two places, from matrices or from coordinates."""

import math
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined

# The end of an open route: every place is at no distance from it.
ANYWHERE = -1
ROUNDINGS = ("none", "dimacs", "nearest")
DIMACS = ROUNDINGS.index("dimacs")
# Two places count as one address within this share of the usual distance between places.
SAME_ADDRESS_SHARE = 1e-3
# A road that is this many times the usual distance is treated as closed.
CLOSED_ROAD_FACTOR = 8
# The usual distance is this quantile of the lengths between a sample of at most so many places.
USUAL_QUANTILE = 0.4
MAX_SAMPLED_PLACES = 200


class Roads(NamedTuple):
    """The lengths and driving times between places. `from_matrices` and `from_points` make one.

    Attributes
    ----------
    length
        The lengths by profile, origin and destination. A closed road has an infinite length. The
        array is empty if there are `points`, and so are the next two.
    length_into
        The same lengths by profile, destination and origin, so that an insertion reads only rows.
    minutes
        The driving times in minutes, by profile, origin and destination.
    points
        Three coordinates for each place. The array is empty if there are matrices.
    address
        For each place, the first place that is at the same address.
    pace
        The minutes for a unit of length. With matrices, it is the median over a sample of roads.
    radius
        The radius of the sphere that the points are on, or 0 on a plane.
    rounding
        How lengths between points are rounded: 0 for not at all, 1 for down to a decimal, and 2
        for to the nearest whole number.
    longest
        An upper bound on the length of an open road.
    symmetric
        Whether every road is as long as the way back.
    forbidding
        The length from which the search treats a road as closed. It is infinite if no road is so
        long.
    """

    length: Floats
    length_into: Floats
    minutes: Floats
    points: Floats
    address: Ints
    pace: float
    radius: float
    rounding: int
    longest: float
    symmetric: bool
    forbidding: float


def from_matrices(length: Floats, minutes: Floats) -> Roads:
    """Describe the roads by matrices of lengths and driving times.

    On its way to a plan without closed roads, the search may use one, at a prohibitive cost and in
    no time. That is how it reaches a customer who can only be reached by way of another.

    Parameters
    ----------
    length
        A square matrix, or one for each profile, with a row for each origin. Any unit will do. A
        closed road has an infinite length.
    minutes
        The driving times in minutes, in the same shape.

    Returns
    -------
    Roads
        The roads, for `build_network`.

    Examples
    --------
    >>> km = np.array([[0, 3], [4, 0]])
    >>> roads = from_matrices(km, 2 * km)
    >>> roads.pace, roads.symmetric
    (2.0, False)
    """
    shape = (-1, *np.shape(length)[-2:])
    length = np.require(length, float, ["C", "W"]).reshape(shape)
    minutes = np.require(minutes, float, ["C", "W"]).reshape(shape)
    is_open = np.isfinite(length)
    if not is_open.all():
        minutes = np.where(is_open, minutes, 0.0)
    transposed = length.transpose(0, 2, 1)
    symmetric = np.array_equal(length, transposed)

    usual_length, pace = _usual_length_and_pace(length[0], minutes[0])
    is_near = length[0] <= SAME_ADDRESS_SHARE * usual_length
    np.fill_diagonal(is_near, True)
    closed_length = CLOSED_ROAD_FACTOR * usual_length
    return Roads(
        length=length,
        length_into=length if symmetric else transposed.copy(),
        minutes=minutes,
        points=np.zeros((0, 3)),
        address=(is_near & is_near.T).argmax(axis=1),
        pace=pace,
        radius=0.0,
        rounding=0,
        longest=float(length.max(where=is_open, initial=0)),
        symmetric=symmetric,
        forbidding=closed_length if length[0].max() > closed_length else np.inf,
    )


def _usual_length_and_pace(length: Floats, minutes: Floats) -> tuple[float, float]:
    """Estimate the usual length of a road, and the minutes for a unit of length, from a sample."""
    step = 1 + len(length) // MAX_SAMPLED_PLACES
    length = length[::step, ::step]
    minutes = minutes[::step, ::step]
    is_road = np.isfinite(length) & (length > 0)
    if not is_road.any():
        return 0.0, 1.0

    # Each length counts once, since most roads may be closed by one and the same huge number.
    usual_length = np.quantile(np.unique(length[is_road]), USUAL_QUANTILE, method="lower")
    pace = np.median(minutes[is_road] / length[is_road])
    return float(usual_length), float(pace)


def from_points(points: Floats, pace: float, rounding: str = "none", radius: float = 0.0) -> Roads:
    """Describe the roads as straight lines, or as great circles, between points.

    A length is computed when it is needed, so memory grows only with the number of places.

    Parameters
    ----------
    points
        Two or three Cartesian coordinates for each place, in any unit of length.
    pace
        The minutes that a vehicle needs for a unit of length.
    rounding
        The default ``"none"`` keeps lengths exact, ``"dimacs"`` rounds them down to a decimal, and
        ``"nearest"`` rounds them to whole numbers.
    radius
        The radius of the sphere that the points are on. The default of 0 means straight lines.

    Returns
    -------
    Roads
        The roads, for `build_network`. They have one profile.
    """
    points = np.ascontiguousarray(np.c_[points, np.zeros(len(points))][:, :3], float)

    # The places in one cell of a fine grid share an address.
    spread = np.median(np.abs(points - np.median(points, axis=0)).sum(axis=1))
    cells = np.floor(points / (SAME_ADDRESS_SHARE * spread)) if spread else points
    _, first_in_cell, cell_of = np.unique(cells, axis=0, return_index=True, return_inverse=True)

    no_matrix = np.zeros((1, len(points), 0))
    return Roads(
        length=no_matrix,
        length_into=no_matrix,
        minutes=no_matrix,
        points=points,
        address=first_in_cell[cell_of.ravel()],
        pace=float(pace),
        radius=float(radius),
        rounding=ROUNDINGS.index(rounding),
        longest=2 * float(np.ptp(points, axis=0).sum()),
        symmetric=True,
        forbidding=np.inf,
    )


@inlined
def length_of(roads: Roads, profile: int, origin: int, destination: int) -> float:
    """Return the length from the place `origin` to `destination`, on a `profile` of the `roads`."""
    if destination == ANYWHERE:
        return 0.0
    if not len(roads.points):
        # An unsigned index spares numba the test for a negative one. All hot loops do this.
        return roads.length[np.uint64(profile), np.uint64(origin), np.uint64(destination)]

    a, b = roads.points[np.uint64(origin)], roads.points[np.uint64(destination)]
    length = math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)
    if roads.radius:  # Turn the chord into the arc above it.
        length = 2 * roads.radius * math.asin(min(1.0, length / (2 * roads.radius)))
    if roads.rounding == DIMACS:
        return np.floor(10 * length + 1e-9) / 10
    return np.floor(length + 0.5) if roads.rounding else length


@inlined
def length_into(roads: Roads, profile: int, origin: int, destination: int) -> float:
    """Return `length_of` for the same arguments, by a way that is quicker in a loop on origins."""
    if len(roads.points):
        return length_of(roads, profile, origin, destination)
    return roads.length_into[np.uint64(profile), np.uint64(destination), np.uint64(origin)]


@inlined
def minutes_of(roads: Roads, profile: int, origin: int, destination: int) -> float:
    """Return the driving time from `origin` to `destination`, on a `profile` of the `roads`."""
    if destination == ANYWHERE or len(roads.points):
        return roads.pace * length_of(roads, profile, origin, destination)
    return roads.minutes[np.uint64(profile), np.uint64(origin), np.uint64(destination)]
