"""The routing search that every policy uses, and the timetable of a route.

The search is the ruin and recreate of `lastmile.tours`, with simulated annealing. Because the
policies share it, a difference in their costs does not come from a better or worse solver.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.on_demand.day import Day
from lastmile.on_demand.plan import Trip
from lastmile.on_demand.system import System, Vehicle
from lastmile.tours import Network, Operators, Roads, Search, Visits, from_matrices
from lastmile.tours.neighbours import with_neighbours
from lastmile.tours.savings import savings_routes

# The temperatures of the annealing, as multiples of the cost of a typical leg.
START_TEMPERATURE = 0.5
END_TEMPERATURE = 0.05
# A stop that begins just as a slot ends belongs to the next slot, so deadlines are this many
# minutes earlier.
DEADLINE_MARGIN = 1e-4
# The penalty is so high that the search leaves an order out only if no vehicle can deliver it.
UNSERVED_PENALTY = 1e6
SPARE_VEHICLES = 12


def grid_roads(places: Floats, paces: Iterable[float]) -> Roads:
    """Compute the distances and the travel times along a grid of streets.

    Parameters
    ----------
    places
        The x and y of each place, in km.
    paces
        The minutes per kilometre of each profile. A profile is a set of matrices, such as those for
        the traffic of one slot.

    Returns
    -------
    Roads
        For each profile, the kilometres and the minutes between all pairs of places.
    """
    x, y = places.T
    km = np.abs(x[:, None] - x) + np.abs(y[:, None] - y)

    pace_by_profile = np.array(list(paces))[:, None, None]
    km_by_profile = np.broadcast_to(km, (len(pace_by_profile), *km.shape))
    return from_matrices(km_by_profile, pace_by_profile * km)


def search_routes(
    network: Network, iterations: float, seed: int, start: Visits | None = None
) -> list[list[int]]:
    """Search for cheap routes, with one run of simulated annealing.

    Parameters
    ----------
    network
        The routing problem.
    iterations
        The number of ruin and recreate steps, which is rounded down.
    seed
        The seed of the search.
    start
        The routes to start from, into which any missing requests are inserted. By default, the
        savings heuristic builds them.

    Returns
    -------
    list
        For each vehicle, the numbers of its requests in sequence. An idle vehicle has none.
    """
    network = with_neighbours(network)
    if start is None:
        start = savings_routes(network)

    search = Search(network, seed, start, Operators())
    search.insert_waiting()

    leg_cost = network.typical_cost
    run = Run(iterations=int(iterations))
    search.cooled(run, START_TEMPERATURE * leg_cost, END_TEMPERATURE * leg_cost)
    return search.visits()


def ample_fleet_size(vehicle: Vehicle, volume: Floats, minutes: float) -> int:
    """Choose how many vehicles to offer the search, for a fleet that is meant to be unlimited.

    One vehicle for each order would be safe, but idle vehicles slow the search down.

    Parameters
    ----------
    vehicle
        The type of vehicle.
    volume
        The size of each order, in kg.
    minutes
        The time that one vehicle has for its trip.

    Returns
    -------
    int
        Twice as many vehicles as the loads or the stops need, and some spare ones.
    """
    num_orders = len(volume)
    needed_for_loads = volume.sum() / vehicle.capacity
    needed_for_stops = num_orders * vehicle.stop_minutes / minutes
    needed = int(max(needed_for_loads, needed_for_stops))
    return min(num_orders, 2 * needed + SPARE_VEHICLES)


def timetable(
    day: Day,
    vehicle: Vehicle,
    pace: float,
    origin: Sequence[float],
    ready: float,
    stops: Sequence[int],
    earliest: Floats | None = None,
) -> list[float]:
    """Compute the soonest minute at which each stop of a route can begin.

    Parameters
    ----------
    day
        The orders.
    vehicle
        The type of vehicle.
    pace
        The minutes that a kilometre takes.
    origin
        The x and y from which the vehicle leaves.
    ready
        The minute at which it leaves.
    stops
        The orders to deliver, in sequence.
    earliest
        For each order of the day, the minute before which its stop may not begin. By default, the
        vehicle never waits.

    Returns
    -------
    list
        A minute of the day for each stop.
    """
    path = np.vstack([origin, day.places[list(stops)]])
    leg_km = np.abs(np.diff(path, axis=0)).sum(axis=1)

    minutes = []
    departure = ready
    for order, km in zip(stops, leg_km.tolist(), strict=True):
        start = departure + pace * km
        if earliest is not None:
            start = max(start, float(earliest[order]))
        minutes.append(start)
        departure = start + vehicle.stop_minutes
    return minutes


def trip_in_slot(
    day: Day, system: System, vehicle: Vehicle, origin: Sequence[float], slot: int, orders: Ints
) -> Trip:
    """Make the trip that leaves at the start of a slot and delivers its orders without waiting.

    Parameters
    ----------
    day, system
        The inputs of the simulation.
    vehicle
        The type of vehicle.
    origin
        The x and y of the gate or the satellite.
    slot
        The timeslot.
    orders
        The orders to deliver, in sequence.

    Returns
    -------
    Trip
        The trip with its timetable.
    """
    stops = tuple(orders.tolist())
    pace = system.pace(vehicle, slot)
    minutes = timetable(day, vehicle, pace, origin, slot * day.slot_minutes, stops)
    return Trip(vehicle, load=stops, stops=stops, minutes=tuple(minutes))
