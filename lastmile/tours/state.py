"""The data that a search edits: routes as doubly linked lists, and the pool of removed requests."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Ints, Records, record
from lastmile.core.compiled import Random, inlined
from lastmile.tours.network import Network

# Stands for no node, no vehicle or no vehicle type.
NOWHERE = -1
# A term this many times the typical cost leaves a rounding error in a running sum. The sum is
# computed afresh when it loses such a term.
HUGE_COST_FACTOR = 1e4

STOP = record(
    next=np.int32,
    previous=np.int32,
    vehicle=np.int32,  # NOWHERE if the request is unassigned
    place=np.int32,
    leg_cost=float,  # the cost of driving here from the previous stop
    leg_minutes=float,  # the service at the previous stop, and the drive from there
    service_start=float,  # the earliest time at which service can start here
    deadline=float,  # the latest start of service that keeps the rest of the route on time
    edited=bool,  # whether the journal lists this stop
)
VEHICLE = record(
    type_index=np.int32,
    size=np.int32,  # the number of requests on its route
    weight=float,
    volume=float,
    travel_cost=float,  # of its legs
    service_cost=float,  # of its stops
    cost=float,  # both of those, with the fixed cost and the trip cost
    overload=float,  # the load past its capacities, in average requests
    edited=bool,  # whether the journal lists this vehicle
)
# The vehicles of one type.
FLEET = record(
    num_used=int,
    first_idle=int,  # the type's `end_vehicle` if all are in use
    end_of_used=int,  # one past the last vehicle that is in use
)
TOTAL = record(
    cost=float,  # of the routes, the penalties and `extra_cost`
    extra_cost=float,  # of a problem's own choices, as its operators report it
    overload=float,
    num_overloaded=int,  # routes
    num_unassigned=int,  # requests
)
JOURNAL = record(num_stops=int, num_vehicles=int)
POOL = record(
    node=int,  # by rank in the pool: the request
    key=float,  # by rank in the pool: what it is sorted by
    is_pooled=bool,  # by request: whether it is in the pool
)
SEARCH_PARAMETERS = record(
    pool_size=int,
    overload_price=float,  # for a unit of overload; infinite if capacities are never exceeded
    num_neighbours=int,  # an insertion first looks beside this many; 0 to look everywhere at once
    blink_rate=float,  # the probability that an insertion skips a position
    outcome=int,  # of the last iteration, such as REJECTED or BEST
    period=int,  # the iterations from the end of one trial to the end of the next
    trial_length=int,  # the iterations in a trial
    step=int,  # the number of the present iteration within its period
    trial_centre=int,  # the request at which a trial is under way, or NOWHERE
)


class Routes(NamedTuple):
    """A solution, with a journal of its edits (see `lastmile.tours.journal`).

    Attributes
    ----------
    stops
        A `STOP` record for each node.
    vehicles
        A `VEHICLE` record for each vehicle, which describes its route.
    fleets
        A `FLEET` record for each vehicle type.
    total
        One `TOTAL` record. It is in an array so that kernels can change it.
    choices
        A problem's own decisions, which are committed and rolled back with the routes.
    journal
        One `JOURNAL` record, which says how many entries of the next two arrays are in use.
    edited_stops, edited_vehicles
        The nodes and the vehicles that have changed since the last commit or rollback.
    """

    stops: Records
    vehicles: Records
    fleets: Records
    total: Records
    choices: Ints
    journal: Records
    edited_stops: Ints
    edited_vehicles: Ints


class Workspace(NamedTuple):
    """All that an operator reads and edits. Kernels take it as their argument ``work``.

    Attributes
    ----------
    network
        The problem.
    routes
        The candidate solution, which the operators edit in place.
    pool
        The requests that wait to be inserted, as `POOL` records.
    search_parameters
        One `SEARCH_PARAMETERS` record, with the search's settings and counters.
    buffer
        Room for a list of all the requests, since a kernel can't allocate an array.
    rng
        The state of the random number generator.
    """

    network: Network
    routes: Routes
    pool: Records
    search_parameters: Records
    buffer: Ints
    rng: Random


def make_empty_routes(network: Network, choices: Ints) -> Routes:
    """Return routes for the `network` that serve no request, with a problem's own `choices`.

    No start node is linked to its end node yet: `set_route` does that.
    """
    vehicle_types = network.kinds
    num_requests = network.requests
    type_of = np.repeat(np.arange(len(vehicle_types)), vehicle_types["count"])

    stops = np.zeros(len(network.nodes), STOP)
    stops["next"] = stops["previous"] = stops["vehicle"] = NOWHERE
    stops["vehicle"][num_requests:] = np.arange(len(type_of)).repeat(2)
    stops["place"] = network.nodes["place"]
    stops["service_start"] = network.nodes["earliest"]
    stops["deadline"] = network.nodes["latest"]

    # A later trip starts after the end node of the trip before it, so that delays carry over.
    is_later_trip = (type_of[1:] == type_of[:-1]) & vehicle_types["in_turn"][type_of[1:]]
    later_starts = num_requests + 2 * (1 + np.flatnonzero(is_later_trip))
    stops["previous"][later_starts] = later_starts - 1
    stops["next"][later_starts - 1] = later_starts

    vehicles = np.zeros(len(type_of), VEHICLE)
    vehicles["type_index"] = type_of
    fleets = np.zeros(len(vehicle_types), FLEET)
    fleets["first_idle"] = fleets["end_of_used"] = vehicle_types["first_vehicle"]
    return Routes(
        stops=stops,
        vehicles=vehicles,
        fleets=fleets,
        total=np.zeros(1, TOTAL),
        choices=choices,
        journal=np.zeros(1, JOURNAL),
        edited_stops=np.zeros(len(stops), int),
        edited_vehicles=np.zeros(len(vehicles), int),
    )


@inlined
def start_node_of(network: Network, vehicle: int) -> int:
    """Return the node of the `network` at which a `vehicle` starts. Its end node is one higher."""
    return network.requests + 2 * vehicle


@inlined
def add_to_pool(work: Workspace, node: int) -> None:
    """Append the request `node` to the pool of `work`, unless it is there already."""
    if not work.pool[node].is_pooled:
        parameters = work.search_parameters[0]
        work.pool[node].is_pooled = True
        work.pool[parameters.pool_size].node = node
        parameters.pool_size += 1


@inlined
def clear_pool(work: Workspace) -> None:
    """Empty the pool of `work`. Requests that were not inserted stay unassigned."""
    parameters = work.search_parameters[0]
    for rank in range(parameters.pool_size):
        work.pool[work.pool[rank].node].is_pooled = False
    parameters.pool_size = 0
