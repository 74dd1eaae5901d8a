"""Play a day: reveal the requests, ask the policy, and drive. It knows nothing of any policy.

A vehicle waits where it is and leaves just in time. Once it has left for a stop, that is final.
It loads a trip's deliveries as it sets off on it.
"""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from lastmile.core.errors import InputError, listing
from lastmile.crowd.city import SLACK, City, Request, Vehicle, requests_of
from lastmile.crowd.instance import Instance, in_full
from lastmile.crowd.plan import Plan, Stop
from lastmile.crowd.situation import Policy, Position, Routes, Situation, Trip


def simulate(instance: Instance, policy: Policy, hindsight: bool = False) -> Plan:
    """With `hindsight`, the policy learns every request when the day opens."""
    city, settings = City(instance), instance.settings
    opens, closes = settings["opens"], settings["horizon"]
    arrivals = defaultdict(list)
    for asked, revealed in zip(
        requests_of(instance, city), instance.requests["revealed"], strict=True
    ):
        known = float(np.fmax(revealed, opens))
        request = asked._replace(earliest=max(asked.earliest, known))
        arrivals[opens if hindsight else known].append(request)
    stages = np.arange(opens, closes, settings["stage"]).tolist()
    forecast = in_full(instance, "forecast")

    day, rejected, seen = _Day(city), dict[str, float](), frozenset[str]()
    for now in sorted({*arrivals, *stages}):
        day.drive_until(now)
        new = arrivals.get(now, [])
        seen = seen.union(request.id for request in new)
        situation = Situation(
            city,
            now,
            stage_end=min((time for time in stages if time > now), default=closes),
            begins_stage=now in stages,
            new=tuple(new),
            accepted=dict(day.accepted),
            routes={name: tuple(driver.trips) for name, driver in day.drivers.items()},
            positions={name: driver.position(now) for name, driver in day.drivers.items()},
            _forecast=forecast,
            _seen=seen,
        )
        day.adopt(policy(situation), new, now)
        rejected |= {request.id: now for request in new if request.id not in day.accepted}
    day.drive_until(math.inf)
    stops = {name: driver.stops for name, driver in day.drivers.items() if len(driver.stops) > 1}
    return Plan(instance, stops, rejected, hindsight)


class _Driver:
    def __init__(self, city: City, vehicle: Vehicle) -> None:
        self.city, self.vehicle, self.minutes = city, vehicle, city.minutes[vehicle.mode.id]
        self.place, self.free, self.load, self.parcels = vehicle.home, vehicle.earliest, 0.0, 0
        self.trips: list[Trip] = []
        self.on_trip, self.to_deliver = False, frozenset[str]()
        self.stops = [Stop(city.nodes[self.place], self.free, self.free, self.free, "start")]

    def position(self, now: float) -> Position:
        free, has_left = max(self.free, now), len(self.stops) > 1
        return Position(
            self.place, free, self.load, self.parcels, has_left, self.on_trip, self.to_deliver
        )

    def next_departure(self, accepted: dict[str, Request]) -> float:
        if not self.trips:
            return math.inf
        trip = self.trips[0]
        if trip.requests:
            request = accepted[trip.requests[0]]
            start = max(request.earliest, trip.holds.get(request.id, 0.0))
            return max(self.free, trip.start, start - self.minutes[self.place, request.place])
        if self.vehicle.mode.kind == "crowd" or math.isinf(trip.due):
            return self.free
        # Staying out until the last moment keeps the vehicle near new requests.
        return_trip = self.minutes[self.place, self.vehicle.hub] + self.city.closing(self.vehicle)
        return max(self.free, trip.due - return_trip)

    def go(
        self, leave: float, place: int, opens: float, minutes: float, action: str, about: str | None
    ) -> None:
        self.stops[-1] = self.stops[-1]._replace(departure=float(leave))
        stays = place == self.place and action != "serve"
        arrival = float(leave + (0 if stays else self.minutes[self.place, place]))
        start = max(arrival, opens)
        self.place, self.free = place, start + float(minutes)
        self.stops.append(Stop(self.city.nodes[place], arrival, start, self.free, action, about))


class _Day:
    def __init__(self, city: City) -> None:
        self.city = city
        self.drivers = {vehicle.id: _Driver(city, vehicle) for vehicle in city.vehicles}
        self.accepted: dict[str, Request] = {}

    def adopt(self, routes: Routes, new: list[Request], now: float) -> None:
        offered = self.accepted | {request.id: request for request in new}
        if not hasattr(routes, "items"):
            raise InputError("a policy must return routes: each vehicle's id with its trips")
        planned = Counter(n for trips in routes.values() for trip in trips for n in trip.requests)
        problems = {
            "routes for the unknown vehicle": routes.keys() - self.drivers.keys(),
            "a request that is not waiting,": planned.keys() - offered.keys(),
            "a request twice,": {name for name, count in planned.items() if count > 1},
            "routes without the accepted request": self.accepted.keys() - planned.keys(),
        }
        for problem, names in problems.items():
            if names:
                raise InputError(
                    f"at minute {now:g}, the policy gave {problem} {listing(sorted(names))}"
                )
        self.accepted = {name: request for name, request in offered.items() if name in planned}
        for name, driver in self.drivers.items():
            trips = list(routes.get(name, ()))
            under_way = (trips or driver.trips)[:1] if driver.on_trip else []
            if under_way and not trips:
                under_way = [replace(under_way[0], requests=())]
            driver.trips = under_way + [trip for trip in trips[len(under_way) :] if trip.requests]
            driver.free = max(driver.free, now)
            if driver.on_trip and (moved := driver.to_deliver ^ self._deliveries(driver.trips[0])):
                raise InputError(
                    f"at minute {now:g}, the policy changed the deliveries of {name}, which has "
                    f"left its depot: {listing(sorted(moved))}"
                )

    def _deliveries(self, trip: Trip) -> frozenset[str]:
        return frozenset(name for name in trip.requests if self.accepted[name].is_delivery)

    def drive_until(self, time: float) -> None:
        departures = {d: d.next_departure(self.accepted) for d in self.drivers.values() if d.trips}
        while (
            departures
            and (leave := departures[driver := min(departures, key=departures.__getitem__)]) < time
        ):
            (self._serve if driver.trips[0].requests else self._unload)(driver, leave)
            departures[driver] = driver.next_departure(self.accepted)

    def _serve(self, driver: _Driver, leave: float) -> None:
        trip = driver.trips[0]
        if not driver.on_trip:
            driver.on_trip, driver.to_deliver = True, self._deliveries(trip)
        request = self.accepted.pop(trip.requests[0])
        driver.trips[0] = replace(trip, requests=trip.requests[1:])
        minutes = np.nan_to_num(self.city.minutes_for(driver.vehicle.mode, request.weight))
        driver.go(leave, request.place, request.earliest, minutes, "serve", request.id)
        if request.is_delivery:
            driver.to_deliver -= {request.id}
        else:
            driver.load, driver.parcels = driver.load + request.weight, driver.parcels + 1

    def _unload(self, driver: _Driver, leave: float) -> None:
        vehicle, driver.on_trip = driver.vehicle, False
        hands_over = vehicle.mode.kind == "crowd" and driver.parcels
        if hands_over and (van := self._van_to_meet(driver, leave)):
            arrival = van.stops[-1].arrival
            driver.go(leave, van.place, arrival, vehicle.mode.unload, "handover", van.vehicle.id)
            van.load, van.parcels = van.load + driver.load, van.parcels + driver.parcels
            van.free = max(van.free, driver.free)  # A new plan may not call it away sooner.
        else:
            driver.go(leave, vehicle.hub, 0.0, vehicle.mode.unload, "unload", None)
        if driver.place != vehicle.home:
            driver.go(driver.free, vehicle.home, 0.0, 0.0, "home", None)
        driver.load, driver.parcels, driver.trips = 0.0, 0, driver.trips[1:]

    def _van_to_meet(self, driver: _Driver, leave: float) -> _Driver | None:
        """The van that gets a crowd driver home soonest, if that beats the mobile depot. Only the
        stop that a van is at or bound for is certain enough to meet at."""
        vehicle, minutes = driver.vehicle, driver.minutes
        best, soonest = (
            None,
            leave + minutes[driver.place, vehicle.hub] + self.city.closing(vehicle),
        )
        for van in self.drivers.values():
            stop, mode = van.stops[-1], van.vehicle.mode
            if mode.kind != "van" or stop.action != "serve":
                continue
            done = max(leave + minutes[driver.place, van.place], stop.arrival) + vehicle.mode.unload
            home = done + minutes[van.place, vehicle.home]
            if done > van.next_departure(self.accepted) or home >= soonest:
                continue
            ahead = [self.accepted[name].weight for name in van.trips[0].requests]
            if (
                van.load + sum(ahead) + driver.load <= mode.capacity + SLACK
                and van.parcels + len(ahead) + driver.parcels <= mode.max_parcels
            ):
                best, soonest = van, home
        return best
