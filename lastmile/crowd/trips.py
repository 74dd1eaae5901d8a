"""A situation as a routing problem. Each trip that a vehicle may still make is one route."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.crowd.city import Request, Vehicle
from lastmile.crowd.situation import Position, Routes, Situation, Trip
from lastmile.routing.network import VehicleType, build_network
from lastmile.routing.routes import make_routes

Visits = Sequence[Sequence[int]]
# Trips, by vehicle and due time, that a policy expects to need whatever it does now.
Booked = Collection[tuple[str, float]]
# Crowd drivers are paid by the parcel. This much a kilometre keeps their routes short anyway.
TIE_BREAK = 1e-3


class Slot(NamedTuple):
    """A trip that a vehicle is on or may still make."""

    vehicle: Vehicle
    at: Position
    start: float
    due: float
    paid_for: bool  # Whether going out and coming back costs nothing extra.


def slots_of(situation: Situation, booked: Booked = ()) -> list[Slot]:
    slots = []
    for vehicle in situation.city.vehicles:
        at, free = situation.positions[vehicle.id], situation.positions[vehicle.id].free
        if at.parcels:
            free = situation.routes[vehicle.id][0].due
            slots.append(Slot(vehicle, at, 0.0, free, True))
        for start, due in situation.city.periods[vehicle.id]:
            if due > free + 1e-6 and vehicle.latest > free:
                empty = Position(vehicle.home, max(start, free), 0.0, 0, at.has_left)
                slots.append(Slot(vehicle, empty, start, due, (vehicle.id, due) in booked))
    return slots


def planned_in(slots: list[Slot], routes: Routes) -> list[Sequence[str]]:
    planned = {(name, trip.due): trip.requests for name, trips in routes.items() for trip in trips}
    return [planned.get((slot.vehicle.id, slot.due), ()) for slot in slots]


def as_routes(
    slots: list[Slot], planned: Sequence[Sequence[str]], holds: Mapping[str, float]
) -> Routes:
    routes: dict[str, list[Trip]] = {}
    for (vehicle, at, start, due, _), ids in zip(slots, planned, strict=True):
        if ids or at.parcels:
            kept = {name: holds[name] for name in ids if name in holds}
            routes.setdefault(vehicle.id, []).append(Trip(tuple(ids), start, due, kept))
    return routes


class Trips:
    """The nodes are the requests in order, then each trip's start, then each vehicle's end."""

    def __init__(
        self,
        situation: Situation,
        required: Sequence[Request],
        optional: Sequence[Request],
        booked: Booked = (),
    ) -> None:
        city, self.slots = situation.city, slots_of(situation, booked)
        self.requests = [*required, *optional]
        self.node_of = {request.id: node for node, request in enumerate(self.requests)}
        count, vehicles = (
            len(self.requests),
            list({s.vehicle.id: s.vehicle for s in self.slots}.values()),
        )
        starts = {p: count + k for k, p in enumerate(dict.fromkeys(s.at.place for s in self.slots))}
        ends = {vehicle.id: count + len(starts) + k for k, vehicle in enumerate(vehicles)}
        places = np.array([*(r.place for r in self.requests), *starts, *(v.hub for v in vehicles)])
        extra = len(places) - count
        values = np.array([request[2:] for request in self.requests], float).reshape(count, 4)
        weight, earliest, latest, online = values.T

        modes = list({vehicle.mode.id: vehicle.mode for vehicle in vehicles}.values())
        services = {mode.id: city.service(mode, weight) for mode in modes}
        km = city.km[places][:, places]
        cost, duration = np.empty((2, len(modes), len(places), len(places)))
        for k, mode in enumerate(modes):
            service = np.r_[np.nan_to_num(services[mode.id]), np.zeros(extra)]
            closing, closing_km = np.zeros((2, len(places)))
            for vehicle in vehicles:
                closing[ends[vehicle.id]] = city.closing(vehicle)
                closing_km[ends[vehicle.id]] = city.km[vehicle.hub, vehicle.home]
            minutes = city.minutes[mode.id][places][:, places] + closing
            by_minute, by_km = mode.cost_per_hour / 60, mode.cost_per_km + TIE_BREAK
            of_stop = by_minute * service + by_km * closing_km
            of_stop[:count] += mode.cost_per_parcel
            np.add(minutes, service[:, None], out=duration[k])
            np.add(by_minute * minutes + by_km * km, of_stop, out=cost[k])

        profile = {mode.id: k for k, mode in enumerate(modes)}
        takes = {
            v.id: city.takes(v, places[:count], services[v.mode.id], online > 0) for v in vehicles
        }
        fleet = [
            VehicleType(
                count=1,
                start=starts[at.place],
                end=ends[vehicle.id],
                ready=at.free,
                due=due,
                capacity=(vehicle.mode.capacity - at.load, vehicle.mode.max_parcels - at.parcels),
                fixed_cost=city.cost_of_leaving(vehicle) * (not at.has_left),
                profile=profile[vehicle.mode.id],
                under_way=paid_for,
            )
            for vehicle, at, _, due, paid_for in self.slots
        ]
        penalty = np.full(len(places), float(city.settings["rejection_cost"]))
        penalty[: len(required)] = np.inf
        self.network = build_network(
            cost,
            duration,
            np.r_[earliest, np.zeros(extra)],
            np.r_[latest, np.full(extra, np.inf)],
            fleet,
            demand=np.c_[np.r_[weight, np.zeros(extra)], np.arange(len(places)) < count],
            penalty=penalty,
            allowed=np.pad([takes[slot.vehicle.id] for slot in self.slots], [(0, 0), (0, extra)]),
            neighbours=False,
        )
        self._km, self._modes = km[:count, :count], modes

    def hop_cost(self) -> float:
        """What the dearest mode pays to drive to a near request: the scale of a search's moves."""
        if len(self._km) < 2:
            return 1.0
        nearest = np.sort(self._km[:200], axis=1)[:, 1 : max(6, len(self._km) // 25)].mean()
        rate = max(mode.cost_per_km + mode.cost_per_hour / mode.speed for mode in self._modes)
        return float(nearest * (rate + TIE_BREAK)) or 1.0

    def visits(self, routes: Routes) -> Visits:
        """Routes as nodes, without the requests that this problem lacks."""
        planned = planned_in(self.slots, routes)
        return [[self.node_of[name] for name in ids if name in self.node_of] for ids in planned]

    def routes(self, visits: Visits, holds: Mapping[str, float]) -> Routes:
        return as_routes(
            self.slots, [[self.requests[n].id for n in nodes] for nodes in visits], holds
        )

    def begins(self, visits: Visits) -> Floats | None:
        """When each request is served, NaN if never; None if a route breaks a rule."""
        if max(map(len, visits)) > self.network.most_stops:
            return None
        timed: Any = make_routes(self.network, visits)
        if not np.isfinite(timed.cost).all():
            return None
        vehicle, position = (
            each[: len(self.requests)] for each in (timed.vehicle_of, timed.position_of)
        )
        return np.where(vehicle >= 0, timed.begin[vehicle, position], np.nan)
