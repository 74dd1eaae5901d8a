"""A situation as a deterministic routing problem, as in the paper's Section IV.B.

Each trip that a vehicle may still make is one route. A trip that has begun starts at the vehicle's
present position, with its capacity reduced by what it has collected.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Bools, Floats
from lastmile.crowd.simulation.city import City, Request, Vehicle, request_columns
from lastmile.crowd.simulation.situation import Position, Routes, Situation, Trip
from lastmile.tours import Visits

# A trip is identified by its vehicle's id and its due time.
TripKey = tuple[str, float]
# For some requests' ids, the minute before which they are not to be served.
Holds = Mapping[str, float]

# A difference of this many minutes is more than any rounding error.
TIME_TOLERANCE = 1e-6


class TripSlot(NamedTuple):
    """A trip that a vehicle is on, or may still make.

    Attributes
    ----------
    vehicle
        The vehicle.
    position
        Where, when and with what load the rest of the trip begins.
    start, due
        The trip's period, in minutes.
    paid_for
        Whether going out and coming back counts as a sunk cost.
    """

    vehicle: Vehicle
    position: Position
    start: float
    due: float
    paid_for: bool

    @property
    def key(self) -> TripKey:
        """The vehicle's id and the due time, which stay the same all day."""
        return self.vehicle.id, self.due


def list_slots(
    situation: Situation,
    booked: Collection[TripKey] = (),
    vehicles: Iterable[Vehicle] | None = None,
) -> list[TripSlot]:
    """List the trips that vehicles are on or may still make.

    Parameters
    ----------
    situation
        The day so far.
    booked
        The trips that the policy expects to need whatever it does now. They count as paid for.
    vehicles
        The vehicles to consider; by default, all that the policy routes.

    Returns
    -------
    list of TripSlot
        Each vehicle's trips, in the order of time.
    """
    slots = []
    for vehicle in situation.city.vehicles if vehicles is None else vehicles:
        position = situation.positions[vehicle.id]
        free = position.free
        if position.on_trip:
            free = situation.routes[vehicle.id][0].due
            slots.append(TripSlot(vehicle, position, 0.0, free, True))

        periods = situation.city.periods[vehicle.id]
        trips_left = vehicle.mode.max_trips - position.trips_begun
        first_period = int(max(0, len(periods) - trips_left))
        for start, due in periods[first_period:]:
            if due > free + TIME_TOLERANCE and vehicle.latest > free:
                at_home = Position(vehicle.home, max(start, free), 0.0, 0, position.has_left)
                slots.append(TripSlot(vehicle, at_home, start, due, (vehicle.id, due) in booked))
    return slots


def requests_by_slot(slots: list[TripSlot], routes: Routes) -> list[Sequence[str]]:
    """Return, for each of the `slots`, the ids of the requests that `routes` has on that trip."""
    planned = {}
    for name in {slot.vehicle.id for slot in slots}:
        for trip in routes.get(name, ()):
            planned[name, trip.due] = trip.requests
    return [planned.get(slot.key, ()) for slot in slots]


def apply_holds(requests: Iterable[Request], holds: Holds) -> list[Request]:
    """Return the `requests` with windows that open no sooner than their `holds`."""
    return [
        request._replace(earliest=max(request.earliest, holds[request.id]))
        if request.id in holds
        else request
        for request in requests
    ]


class RoutingProblem:
    """A problem for the routing engine, with the translation between its nodes and our routes.

    Parameters
    ----------
    city
        The map and the rules.
    slots
        The trips. Each becomes one vehicle type of the engine.
    required
        The requests that must be served.
    optional
        The requests that may be left out, at the cost of a rejection.
    trips_per_slot
        If it is positive, each slot stands for up to this many trips, one after another.
    required_stay
        If true, the required requests will not change trips, which saves testing who may take them.

    Attributes
    ----------
    requests
        The required requests and then the optional ones. A *node* is an index in this list.
    node_of
        The node of each request's id.
    network
        The problem as the engine reads it.
    """

    def __init__(
        self,
        city: City,
        slots: list[TripSlot],
        required: Sequence[Request],
        optional: Sequence[Request],
        trips_per_slot: int = 0,
        required_stay: bool = False,
    ) -> None:
        self.slots = slots
        self.requests = [*required, *optional]
        self.node_of = {request.id: node for node, request in enumerate(self.requests)}

        columns = request_columns(self.requests)
        requests = _engine_requests(city, columns, num_required=len(required))
        fleet = [_vehicle_type(city, slot, trips_per_slot) for slot in slots]

        allowed = np.ones((len(slots), len(self.requests)), bool)
        first = len(required) if required_stay else 0
        allowed[:, first:] = city.can_serve([slot.vehicle for slot in slots], self.requests[first:])
        *_, is_delivery = columns
        if is_delivery.any():
            self._fix_loaded_deliveries(allowed, is_delivery > 0)

        self.network = tours.build_network(city.roads, requests, fleet, allowed)

    def _fix_loaded_deliveries(self, allowed: Bools, is_delivery: Bools) -> None:
        """Make a trip that has begun keep the deliveries that it loaded, and take no others."""
        for row, slot in enumerate(self.slots):
            if slot.position.on_trip:
                loaded = [self.node_of[name] for name in slot.position.to_deliver]
                allowed[row, is_delivery] = False
                allowed[:, loaded] = False
                allowed[row, loaded] = True

    def to_nodes(self, ids: Iterable[str]) -> list[int]:
        """Return the nodes of those of the `ids` that are requests of this problem."""
        return [self.node_of[name] for name in ids if name in self.node_of]

    def to_visits(self, routes: Routes) -> Visits:
        """Translate `routes` into each slot's nodes, leaving out requests of other problems."""
        return [self.to_nodes(ids) for ids in requests_by_slot(self.slots, routes)]

    def to_ids(self, visits: Visits) -> list[list[str]]:
        """Translate the nodes of `visits` into the ids of their requests."""
        return [[self.requests[node].id for node in nodes] for nodes in visits]

    def to_routes(self, visits: Visits, holds: Holds) -> Routes:
        """Translate `visits` into a policy's answer, whose trips keep their requests' `holds`."""
        routes: dict[str, list[Trip]] = {}
        for slot, ids in zip(self.slots, self.to_ids(visits), strict=True):
            if ids or slot.position.on_trip:
                own_holds = {name: holds[name] for name in ids if name in holds}
                trip = Trip(tuple(ids), slot.start, slot.due, own_holds)
                routes.setdefault(slot.vehicle.id, []).append(trip)
        return routes

    def start_times(self, visits: Visits) -> Floats:
        """Return the minute at which `visits` serves each request, or NaN if it does not."""
        stops = tours.Search(self.network, start=visits).best.stops[: len(self.requests)]
        return np.where(stops["vehicle"] >= 0, stops["service_start"], np.nan)


def _engine_requests(city: City, columns: Floats, num_required: int) -> tours.Requests:
    """Describe the requests to the engine, whose volume serves to count parcels."""
    places, weights, earliest, latest, _, is_delivery = columns
    is_pickup = 1 - is_delivery

    # These have a row for each mode.
    service = np.nan_to_num([city.service_times(mode, weights) for mode in city.modes])
    cost_per_minute = np.array([[mode.cost_per_hour / 60] for mode in city.modes])
    cost_per_parcel = np.array([[mode.cost_per_parcel] for mode in city.modes])

    penalty = np.full(len(places), float(city.settings["rejection_cost"]))
    penalty[:num_required] = np.inf
    return tours.Requests(
        places,
        earliest,
        latest,
        service=service,
        cost=cost_per_minute * service + cost_per_parcel,
        weight=weights * is_delivery,
        volume=is_delivery,
        pickup_weight=weights * is_pickup,
        pickup_volume=is_pickup,
        penalty=penalty,
    )


def _vehicle_type(city: City, slot: TripSlot, trips_per_slot: int) -> tours.VehicleType:
    vehicle = slot.vehicle
    position = slot.position
    if position.has_left:
        fixed_cost = 0.0
    elif trips_per_slot:
        fixed_cost = vehicle.fixed_cost
    else:
        fixed_cost = city.fixed_cost_per_trip(vehicle)

    return tours.VehicleType(
        count=int(min(trips_per_slot or 1, vehicle.mode.max_trips)),
        start=position.place,
        end=vehicle.hub,
        ready=position.free,
        due=slot.due,
        closing=city.closing_minutes(vehicle),
        max_weight=vehicle.mode.capacity - position.load,
        max_volume=vehicle.mode.max_parcels - position.parcels,
        fixed_cost=fixed_cost,
        trip_cost=city.closing_cost(vehicle),
        profile=city.profile_of[vehicle.mode.id],
        under_way=slot.paid_for,
        in_turn=trips_per_slot > 0 and vehicle.mode.max_trips > 1,
    )
