"""A situation as a routing problem. Each trip that a vehicle may still make is one route."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Bools, Floats
from lastmile.crowd.city import City, Request, Vehicle, columns
from lastmile.crowd.situation import Position, Routes, Situation, Trip
from lastmile.tours import Visits

# Trips, by vehicle and due time, that a policy expects to need whatever it does now.
Booked = Collection[tuple[str, float]]


class Slot(NamedTuple):
    """A trip that a vehicle is on or may still make."""

    vehicle: Vehicle
    at: Position
    start: float
    due: float
    paid_for: bool  # Whether going out and coming back costs nothing extra.


def slots_of(
    situation: Situation, booked: Booked = (), vehicles: Iterable[Vehicle] | None = None
) -> list[Slot]:
    slots = []
    for vehicle in situation.city.vehicles if vehicles is None else vehicles:
        at, free = situation.positions[vehicle.id], situation.positions[vehicle.id].free
        if at.on_trip:
            free = situation.routes[vehicle.id][0].due
            slots.append(Slot(vehicle, at, 0.0, free, True))
        periods, left = situation.city.periods[vehicle.id], vehicle.mode.max_trips - at.trips_begun
        for start, due in periods[int(max(0, len(periods) - left)) :]:
            if due > free + 1e-6 and vehicle.latest > free:
                empty = Position(vehicle.home, max(start, free), 0.0, 0, at.has_left)
                slots.append(Slot(vehicle, empty, start, due, (vehicle.id, due) in booked))
    return slots


def planned_in(slots: list[Slot], routes: Routes) -> list[Sequence[str]]:
    names = {slot.vehicle.id for slot in slots}
    planned = {(name, trip.due): trip.requests for name in names for trip in routes.get(name, ())}
    return [planned.get((slot.vehicle.id, slot.due), ()) for slot in slots]


def as_routes(
    slots: list[Slot], planned: Sequence[Sequence[str]], holds: Mapping[str, float]
) -> Routes:
    routes: dict[str, list[Trip]] = {}
    for (vehicle, at, start, due, _), ids in zip(slots, planned, strict=True):
        if ids or at.on_trip:
            kept = {name: holds[name] for name in ids if name in holds}
            routes.setdefault(vehicle.id, []).append(Trip(tuple(ids), start, due, kept))
    return routes


class Trips:
    """Its requests are numbered in order. Each slot is a vehicle type, with one route or, if
    `in_turn` says so, with up to that many trips one after another. If the required requests `stay`
    where they are, nobody asks who else may take them."""

    def __init__(
        self,
        city: City,
        slots: list[Slot],
        required: Sequence[Request],
        optional: Sequence[Request],
        in_turn: int = 0,
        stay: bool = False,
    ) -> None:
        self.slots, self.requests = slots, [*required, *optional]
        self.node_of = {request.id: node for node, request in enumerate(self.requests)}
        places, weight, earliest, latest, _, is_delivery = columns(self.requests)
        profile = {mode.id: k for k, mode in enumerate(city.modes)}
        minutes = np.nan_to_num([city.service(mode, weight) for mode in city.modes])
        by_minute, by_parcel = np.array(
            [(mode.cost_per_hour / 60, mode.cost_per_parcel) for mode in city.modes]
        ).T[:, :, None]
        penalty = np.full(len(places), float(city.settings["rejection_cost"]))
        penalty[: len(required)] = np.inf
        requests = tours.Requests(
            places,
            earliest,
            latest,
            service=minutes,
            cost=by_minute * minutes + by_parcel,
            weight=weight * is_delivery,
            volume=is_delivery,
            pickup_weight=weight * (1 - is_delivery),
            pickup_volume=1 - is_delivery,
            penalty=penalty,
        )
        fleet = [
            tours.VehicleType(
                count=int(min(in_turn or 1, vehicle.mode.max_trips)),
                start=at.place,
                end=vehicle.hub,
                ready=at.free,
                due=due,
                closing=city.closing(vehicle),
                max_weight=vehicle.mode.capacity - at.load,
                max_volume=vehicle.mode.max_parcels - at.parcels,
                fixed_cost=(vehicle.fixed_cost if in_turn else city.cost_of_leaving(vehicle))
                * (not at.has_left),
                trip_cost=city.cost_of_closing(vehicle),
                profile=profile[vehicle.mode.id],
                under_way=paid_for,
                in_turn=in_turn > 0 and vehicle.mode.max_trips > 1,
            )
            for vehicle, at, _, due, paid_for in slots
        ]
        allowed, first = np.ones((len(slots), len(places)), bool), len(required) * stay
        allowed[:, first:] = city.takes([slot.vehicle for slot in slots], self.requests[first:])
        if is_delivery.any():
            self._tie_deliveries(allowed, is_delivery > 0)
        self.network = tours.build_network(city.roads, requests, fleet, allowed)

    def _tie_deliveries(self, allowed: Bools, is_delivery: Bools) -> None:
        """A trip that has begun keeps the deliveries that it loaded, and takes no others."""
        for row, slot in enumerate(self.slots):
            if slot.at.on_trip:
                loaded = [self.node_of[name] for name in slot.at.to_deliver]
                allowed[row, is_delivery] = allowed[:, loaded] = False
                allowed[row, loaded] = True

    def visits(self, routes: Routes) -> Visits:
        """Routes as nodes, without the requests that this problem lacks."""
        planned = planned_in(self.slots, routes)
        return [[self.node_of[name] for name in ids if name in self.node_of] for ids in planned]

    def ids(self, visits: Visits) -> list[list[str]]:
        return [[self.requests[node].id for node in nodes] for nodes in visits]

    def routes(self, visits: Visits, holds: Mapping[str, float]) -> Routes:
        return as_routes(self.slots, self.ids(visits), holds)

    def begins(self, visits: Visits) -> Floats:
        """When each request is served, NaN if never."""
        stops = tours.Search(self.network, start=visits).best.stops[: len(self.requests)]
        return np.where(stops["vehicle"] >= 0, stops["begin"], np.nan)


def held(requests: Iterable[Request], holds: Mapping[str, float]) -> list[Request]:
    return [
        r._replace(earliest=max(r.earliest, holds[r.id])) if r.id in holds else r for r in requests
    ]
