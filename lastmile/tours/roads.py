"""The length and duration of the way between two places, from matrices or from coordinates."""

import math
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined

# The end of an open route: every place is at no distance from it.
ANYWHERE = -1
ROUNDINGS = ("none", "dimacs", "nearest")
# Places count as one address within this share of the usual distance between places.
SAME_ADDRESS = 1e-3
# A road this many times that distance is as good as closed.
FORBIDDING = 8


class Roads(NamedTuple):
    length: Floats  # profile, from, to; infinite if the road is closed
    length_into: Floats  # profile, to, from: the same, so that an insertion reads two rows only
    minutes: Floats  # profile, from, to
    points: Floats  # place, axis; empty if there are matrices
    address: Ints  # place; the first place at the same address
    pace: float  # minutes for a unit of length; with matrices, the usual one
    radius: float  # of the sphere that the points are on, or 0 on a plane
    rounding: int
    longest: float  # no open road is longer
    symmetric: bool
    forbidding: float  # a longer road is as good as closed; infinite if there is none


def from_matrices(length: Floats, minutes: Floats) -> Roads:
    """One square matrix of each, or one for each profile. A closed road has an infinite length.

    The search may use a closed road, at a forbidding cost and in no time, on its way to a plan
    without any. That is how it reaches a customer who lies beyond another.
    """
    shape = -1, *np.shape(length)[-2:]
    length, minutes = (np.require(m, float, ["C", "W"]).reshape(shape) for m in (length, minutes))
    is_open = np.isfinite(length)
    minutes = minutes if is_open.all() else np.where(is_open, minutes, 0.0)
    symmetric = np.array_equal(length, length.transpose(0, 2, 1))

    step = 1 + length.shape[1] // 200
    some_lengths, some_minutes = length[0, ::step, ::step], minutes[0, ::step, ::step]
    real = np.isfinite(some_lengths) & (some_lengths > 0)
    # Of distinct lengths, since most roads may be closed by one huge number.
    usual = np.quantile(np.unique(some_lengths[real]), 0.4, method="lower") if real.any() else 0.0
    near = length[0] <= SAME_ADDRESS * usual
    np.fill_diagonal(near, True)
    return Roads(
        length,
        length if symmetric else length.transpose(0, 2, 1).copy(),
        minutes,
        points=np.zeros((0, 3)),
        address=(near & near.T).argmax(axis=1),
        pace=float(np.median(some_minutes[real] / some_lengths[real])) if real.any() else 1.0,
        radius=0.0,
        rounding=0,
        longest=float(length.max(where=is_open, initial=0)),
        symmetric=symmetric,
        forbidding=float(FORBIDDING * usual) if length[0].max() > FORBIDDING * usual else np.inf,
    )


def from_points(points: Floats, pace: float, rounding: str = "none", radius: float = 0.0) -> Roads:
    """Straight lines between points in space, or with a `radius`, great circles. Lengths are
    worked out when they are needed, so that memory grows only with the number of places."""
    points = np.ascontiguousarray(np.c_[points, np.zeros(len(points))][:, :3], float)
    usual = np.median(np.abs(points - np.median(points, axis=0)).sum(axis=1))
    cells = np.floor(points / (SAME_ADDRESS * usual)) if usual else points
    _, first, group = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    none, longest = np.zeros((1, len(points), 0)), 2 * float(np.ptp(points, axis=0).sum())
    how = ROUNDINGS.index(rounding)
    address = first[group.ravel()]
    return Roads(
        none, none, none, points, address, float(pace), float(radius), how, longest, True, np.inf
    )


@inlined
def length_of(roads: Roads, profile: int, one: int, other: int) -> float:
    if other == ANYWHERE:
        return 0.0
    if not len(roads.points):
        return roads.length[np.uint64(profile), np.uint64(one), np.uint64(other)]
    a, b = roads.points[np.uint64(one)], roads.points[np.uint64(other)]
    length = math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)
    if roads.radius:
        length = 2 * roads.radius * math.asin(min(1.0, length / (2 * roads.radius)))
    if roads.rounding == 1:
        return np.floor(10 * length + 1e-9) / 10
    return np.floor(length + 0.5) if roads.rounding else length


@inlined
def length_into(roads: Roads, profile: int, one: int, other: int) -> float:
    """The same as `length_of`, but quicker in a loop over `one`."""
    if len(roads.points):
        return length_of(roads, profile, one, other)
    return roads.length_into[np.uint64(profile), np.uint64(other), np.uint64(one)]


@inlined
def minutes_of(roads: Roads, profile: int, one: int, other: int) -> float:
    if other == ANYWHERE or len(roads.points):
        return roads.pace * length_of(roads, profile, one, other)
    return roads.minutes[np.uint64(profile), np.uint64(one), np.uint64(other)]
