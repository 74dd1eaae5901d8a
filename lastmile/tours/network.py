"""A routing problem, as the arrays of records that the kernels read.

The nodes are the requests in order, and then a start node and an end node for each vehicle. The
kernels compare without a tolerance. Instead, each limit is widened here by a share of itself, so
that the choice of units does not change an answer.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lastmile.core.arrays import Bools, Ints, Records, record
from lastmile.core.errors import InputError
from lastmile.tours.roads import ANYWHERE, Roads

TOLERANCE_FACTOR = 1 + 1e-10
# This replaces a rate of zero, which would make a closed road free.
MIN_RATE = 1e-100
# The two lists of neighbours that each request has.
BY_DISTANCE = 0
BY_DISTANCE_AND_TIME = 1


@dataclass(frozen=True)
class Requests:
    """The deliveries and pickups to be made. Each field has a value for each, or one for all.

    Attributes
    ----------
    place
        Where each request is, as a place of the `Roads`.
    earliest, latest
        The time window for the start of service, in minutes. By default it is from 0, with no end.
    service
        The minutes that the service takes; the default is 0. There may be a row for each profile.
    cost
        The cost of the service; the default is 0. There may be a row for each profile.
    weight, volume
        What is delivered, which is on board from the start of the route. The default is 0.
    pickup_weight, pickup_volume
        What is picked up, which stays on board until the end of the route. The default is 0.
    penalty
        The cost of leaving the request out. The default is infinite: it must be served.
    """

    place: ArrayLike
    earliest: ArrayLike = 0.0
    latest: ArrayLike = np.inf
    service: ArrayLike = 0.0
    cost: ArrayLike = 0.0
    weight: ArrayLike = 0.0
    volume: ArrayLike = 0.0
    pickup_weight: ArrayLike = 0.0
    pickup_volume: ArrayLike = 0.0
    penalty: ArrayLike = np.inf


class VehicleType(NamedTuple):
    """A number of identical vehicles, each of which drives one route.

    Attributes
    ----------
    count
        How many vehicles there are.
    start, end
        The places at which a route starts and ends; the default is 0. An open route has the `end`
        `ANYWHERE`.
    ready, due
        The shift, in minutes. By default it is from 0, with no end.
    closing
        The minutes that a vehicle needs at `end` before it is `due`; the default is 0.
    max_weight, max_volume
        The capacities, in the units of the `Requests`. The default is no limit.
    max_length
        The longest route, in the unit of the `Roads`. The default is no limit.
    max_minutes
        The longest duration of a route, counted from the latest departure that keeps the route on
        time. The default is no limit.
    fixed_cost
        The cost of using a vehicle; the default is 0.
    trip_cost
        A further cost for each route; the default is 0.
    rate
        The cost for a unit of length; the default is 1.
    profile
        Which matrices of the `Roads` apply; the default is 0.
    under_way
        If true, a vehicle has left already, and drives to `end` even if it serves no request. The
        default is false.
    in_turn
        If true, the `count` routes are the trips of a single vehicle, one after another, and
        `fixed_cost` is paid once for them all. The default is false.
    """

    count: int  # type: ignore[assignment]
    start: int = 0
    end: int = 0
    ready: float = 0.0
    due: float = np.inf
    closing: float = 0.0
    max_weight: float = np.inf
    max_volume: float = np.inf
    max_length: float = np.inf
    max_minutes: float = np.inf
    fixed_cost: float = 0.0
    trip_cost: float = 0.0
    rate: float = 1.0
    profile: int = 0
    under_way: bool = False
    in_turn: bool = False


LOADS = ("weight", "volume", "pickup_weight", "pickup_volume")
NODE = record(
    place=np.int32,
    address=np.int32,
    earliest=float,
    latest=float,
    closing=float,  # the minutes that a vehicle needs at an end node
    penalty=float,
    **dict.fromkeys(LOADS, float),
)
SERVICE = record(minutes=float, cost=float)
VEHICLE_TYPE = record(
    **VehicleType.__annotations__,
    first_vehicle=int,
    end_vehicle=int,  # one past the type's last vehicle
    family=int,  # the types of one family share their profile, start, end and shift
    has_route_limits=bool,  # whether some limit can only be tested along the whole route
)


class Network(NamedTuple):
    """A routing problem in the form that the search reads. `build_network` makes one.

    Attributes
    ----------
    roads
        The lengths and driving times between places.
    requests
        The number of requests, which are the first nodes.
    nodes
        A record for each node, with its place, time window, loads and penalty.
    visits
        The ``minutes`` and the ``cost`` of the service, by profile and node.
    kinds
        A record for each `VehicleType`. Vehicles are numbered type by type.
    allowed
        Whether a vehicle type may serve a request, by type and request.
    neighbours
        The nearest requests, by list, request and rank. List 0 goes by distance, and list 1 by
        distance and time window. Each request is the first in its own lists.
    timed
        Whether there is any time window, end of a shift or limit on a route's duration.
    per_weight, per_volume
        One over the mean weight of a request, and one over its mean volume. They put overloads on
        a common scale.
    closed_cost
        The cost of a leg on a closed road, which is more than any feasible plan costs.
    typical_cost
        The typical cost of a leg to a nearby address. Temperatures and tolerances are multiples
        of it.
    """

    roads: Roads
    requests: int
    nodes: Records
    visits: Records
    kinds: Records
    allowed: Bools
    neighbours: Ints
    timed: bool
    per_weight: float
    per_volume: float
    closed_cost: float
    typical_cost: float


def build_network(
    roads: Roads, requests: Requests, fleet: Sequence[VehicleType], allowed: ArrayLike = True
) -> Network:
    """Put the parts of a routing problem together.

    Parameters
    ----------
    roads
        The roads, from `from_matrices` or `from_points`.
    requests
        The deliveries and pickups.
    fleet
        The vehicle types.
    allowed
        Whether a type may serve a request, with a row for each type and a column for each request.
        By default, every type may serve every request.

    Returns
    -------
    Network
        The problem. It has no neighbours yet, because they are slow to sort and only annealing
        needs them. ``lastmile.tours.neighbours.with_neighbours`` adds them.

    Raises
    ------
    InputError
        If a request or a vehicle type has a place or a profile that the roads lack.

    Examples
    --------
    >>> from lastmile import tours
    >>> roads = tours.from_points(np.array([[0, 0], [3, 0], [3, 4]]), pace=1)
    >>> network = tours.build_network(roads, tours.Requests([1, 2]), [tours.VehicleType(1)])
    >>> len(network.nodes)
    4
    """
    num_requests = np.size(requests.place)
    vehicle_types = _build_vehicle_types(fleet)
    nodes = _build_nodes(requests, vehicle_types)
    _require_known_indices(roads, nodes, vehicle_types, num_requests)
    request_nodes = nodes[:num_requests]
    request_nodes["address"] = roads.address[request_nodes["place"]]

    services = np.zeros((len(roads.length), len(nodes)), SERVICE)
    services["minutes"][:, :num_requests] = requests.service
    services["cost"][:, :num_requests] = requests.cost

    # Without deliveries only the sum of the pickups matters, so they can count as deliveries.
    if not (request_nodes["weight"].any() or request_nodes["volume"].any()):
        for name in ("weight", "volume"):
            request_nodes[name] = request_nodes[f"pickup_{name}"]
            request_nodes[f"pickup_{name}"] = 0.0
    if request_nodes["pickup_weight"].any() or request_nodes["pickup_volume"].any():
        vehicle_types["has_route_limits"] = True

    # No plan costs more than a new vehicle and two longest legs for each request, and penalties.
    longest_leg_costs = roads.longest * vehicle_types["rate"]
    first_leg_costs = longest_leg_costs + vehicle_types["fixed_cost"] + vehicle_types["trip_cost"]
    max_stop_cost = first_leg_costs.max(initial=0) + services["cost"].max(initial=0)
    max_stops = num_requests + 1 + vehicle_types["under_way"].sum()
    penalties = request_nodes["penalty"]
    closed_cost = 2 * max_stop_cost * max_stops + 2 * penalties.sum(where=np.isfinite(penalties))

    has_deadlines = np.isfinite(nodes["latest"]).any()
    allowed = np.broadcast_to(allowed, (len(vehicle_types), num_requests))
    return Network(
        roads=roads,
        requests=num_requests,
        nodes=nodes,
        visits=services,
        kinds=vehicle_types,
        allowed=np.array(allowed, bool, order="C"),
        neighbours=np.zeros((2, num_requests, 0), np.int32),
        timed=bool(has_deadlines or np.isfinite(vehicle_types["max_minutes"]).any()),
        per_weight=num_requests / (math.fsum(request_nodes["weight"]) or 1.0),
        per_volume=num_requests / (math.fsum(request_nodes["volume"]) or 1.0),
        closed_cost=float(closed_cost) or 1.0,
        typical_cost=float(max_stop_cost) / 100 or 1.0,  # A guess, until there are neighbours.
    )


def _build_vehicle_types(fleet: Sequence[VehicleType]) -> Records:
    """Make a record for each type, with its range of vehicles, its family and widened limits."""
    families: dict[tuple[float, ...], int] = {}
    rows = []
    for vehicle_type in fleet:
        places = (vehicle_type.profile, vehicle_type.start, vehicle_type.end)
        shift = (vehicle_type.ready, vehicle_type.due, vehicle_type.under_way)
        family = families.setdefault(places + shift, len(families))
        rows.append((*vehicle_type, 0, 0, family, False))

    types = np.array(rows, VEHICLE_TYPE)
    types["end_vehicle"] = types["count"].cumsum()
    types["first_vehicle"] = types["end_vehicle"] - types["count"]
    types["rate"] = types["rate"].clip(MIN_RATE)
    types["has_route_limits"] = np.isfinite(types["max_length"]) | np.isfinite(types["max_minutes"])
    for name in ("max_weight", "max_volume", "max_length", "max_minutes"):
        types[name] *= TOLERANCE_FACTOR
    return types


def _build_nodes(requests: Requests, vehicle_types: Records) -> Records:
    """Make a record for each request, and for the start and the end of each vehicle's route."""
    num_requests = np.size(requests.place)
    vehicles = np.repeat(vehicle_types, vehicle_types["count"])
    nodes = np.zeros(num_requests + 2 * len(vehicles), NODE)
    for name in ("place", "earliest", "latest", "penalty", *LOADS):
        nodes[name][:num_requests] = getattr(requests, name)

    start_nodes = nodes[num_requests::2]
    start_nodes["place"] = vehicles["start"]
    start_nodes["earliest"] = vehicles["ready"]
    start_nodes["latest"] = np.inf

    end_nodes = nodes[num_requests + 1 :: 2]
    end_nodes["place"] = vehicles["end"]
    end_nodes["closing"] = vehicles["closing"]
    end_nodes["latest"] = vehicles["due"]

    nodes["latest"] *= TOLERANCE_FACTOR
    return nodes


def _require_known_indices(
    roads: Roads, nodes: Records, vehicle_types: Records, num_requests: int
) -> None:
    """Refuse a place or profile that is out of range, since the kernels don't test indices."""
    num_places = len(roads.address)
    is_unknown = (nodes["place"] < 0) | (nodes["place"] >= num_places)
    is_open_end = nodes["place"][num_requests + 1 :: 2] == ANYWHERE
    if is_unknown.sum() > is_open_end.sum():
        raise InputError(f"a request's or vehicle's place is not between 0 and {num_places - 1}")

    num_profiles = len(roads.length)
    profiles = vehicle_types["profile"]
    if ((profiles < 0) | (profiles >= num_profiles)).any():
        raise InputError(f"a vehicle type's profile is not between 0 and {num_profiles - 1}")
