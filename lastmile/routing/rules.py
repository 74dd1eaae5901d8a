"""Test many routes at once against the rules of a vehicle type, in NumPy.

A path is a route's nodes with its depot at both ends, even if the vehicle does not return. In an
array of paths, the last axis runs along each path.
"""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.routing.distances import LegTable
from lastmile.routing.instance import Arrays, VehicleType

# A limit may be passed by this factor, which is what rounding errors can add up to.
TOLERANCE_FACTOR = 1 + 1e-9
# The rules in the order in which they are tested, so a higher one is nearer to being feasible.
DEMAND, VOLUME, ROADS, TIME, KM, MINUTES, FEASIBLE = range(7)


def check_paths(data: Arrays, vehicle_type: VehicleType, paths: Ints) -> tuple[Ints, Floats]:
    """Return `first_broken_rule` and the km of each of a `vehicle_type`'s `paths` in `data`."""
    km = look_up_legs(data.distance, vehicle_type, paths)
    minutes = look_up_legs(data.travel, vehicle_type, paths)
    return first_broken_rule(data, vehicle_type, paths, km, minutes), km.sum(axis=-1)


def look_up_legs(table: LegTable, vehicle_type: VehicleType, paths: Ints) -> Floats:
    """Return a `table`'s value for each leg of the `paths`, or 0 if the `vehicle_type` skips it."""
    legs = table[paths[..., :-1], paths[..., 1:]]
    if not vehicle_type.returns:
        legs[..., -1] = 0.0
    return legs


def first_broken_rule(
    data: Arrays, vehicle_type: VehicleType, paths: Ints, km: Floats, minutes: Floats
) -> Ints:
    """Find the first rule that each path breaks.

    Parameters
    ----------
    data
        The instance.
    vehicle_type
        The type that drives the paths.
    paths
        The paths.
    km, minutes
        The length and the driving time of each leg of each path.

    Returns
    -------
    numpy.ndarray
        For each path, one of the rules from `DEMAND` to `MINUTES`, or else `FEASIBLE`.
    """
    stops = paths[..., 1:]
    driving = np.where(np.isfinite(minutes), minutes, 0.0)
    busy_minutes = (data.service[paths[..., :-1]] + driving).cumsum(axis=-1)
    latest = data.latest[stops] * TOLERANCE_FACTOR
    latest[..., -1] = vehicle_type.due * TOLERANCE_FACTOR

    # Waiting for a window delays all later stops as much as a later departure would.
    departures = (data.earliest[stops] - busy_minutes).clip(vehicle_type.ready)
    starts = busy_minutes + np.maximum.accumulate(departures, axis=-1)
    latest_departure = (latest - busy_minutes).min(axis=-1)
    duration = np.maximum(busy_minutes[..., -1], starts[..., -1] - latest_departure)

    is_broken = {
        DEMAND: data.demand[paths].sum(axis=-1) > vehicle_type.capacity * TOLERANCE_FACTOR,
        VOLUME: data.volume[paths].sum(axis=-1) > vehicle_type.max_volume * TOLERANCE_FACTOR,
        ROADS: np.isinf(km).any(axis=-1),
        TIME: (starts > latest).any(axis=-1),
        KM: km.sum(axis=-1) > vehicle_type.max_km * TOLERANCE_FACTOR,
        MINUTES: duration > vehicle_type.max_minutes * TOLERANCE_FACTOR,
    }
    return np.select(list(is_broken.values()), list(is_broken), FEASIBLE)
