"""Play a day: reveal the requests, ask the policy, and drive.

The simulator knows nothing about any particular policy.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from lastmile.core.errors import InputError, listing
from lastmile.crowd.instance import Instance, with_all_columns
from lastmile.crowd.plan import Plan, Stop
from lastmile.crowd.simulation.city import City, Request, list_requests
from lastmile.crowd.simulation.dispatch import dispatch, drivers_at_home
from lastmile.crowd.simulation.forecast import Forecast
from lastmile.crowd.simulation.handovers import Meeting, find_chance_meeting, plan_meeting
from lastmile.crowd.simulation.situation import Policy, Routes, Situation, Trip, planned_requests
from lastmile.crowd.simulation.vehicle import SimulatedVehicle

# Requests, each after the minute at which it is revealed.
Arrivals = list[tuple[float, Request]]


def simulate(instance: Instance, policy: Policy, hindsight: bool = False) -> Plan:
    """Play one day under a policy.

    Parameters
    ----------
    instance
        The day.
    policy
        It is called at the start of each stage, and whenever requests are revealed.
    hindsight
        If true, the policy learns of every request when the day opens.

    Returns
    -------
    Plan
        The day as it was driven.

    Raises
    ------
    InputError
        If the policy's answer is not valid.
    """
    settings = instance.settings
    city = City(instance)
    forecast = Forecast(city, with_all_columns(instance, "forecast"))
    arrivals_at = _group_arrivals(instance, city, hindsight)
    stage_starts = np.arange(settings["opens"], settings["horizon"], settings["stage"]).tolist()

    fleet = _Fleet(city, hindsight)
    rejected: dict[str, float] = {}
    revealed_ids: frozenset[str] = frozenset()
    for now in sorted({*arrivals_at, *stage_starts}):
        fleet.drive_until(now)

        arrivals = arrivals_at.get(now, [])
        revealed_ids = revealed_ids.union(request.id for _, request in arrivals)
        new = fleet.dispatch_by_distance(arrivals, now)

        later_stages = [start for start in stage_starts if start > now]
        situation = Situation(
            city,
            now,
            stage_end=min(later_stages, default=settings["horizon"]),
            begins_stage=now in stage_starts,
            new=tuple(new),
            accepted=dict(fleet.accepted),
            routes={name: tuple(vehicle.trips) for name, vehicle in fleet.routed.items()},
            positions={name: vehicle.position(now) for name, vehicle in fleet.routed.items()},
            _forecast=forecast,
            _revealed_ids=revealed_ids,
            _drivers=tuple(fleet.driver_states),
        )
        fleet.adopt(policy(situation), new, now)
        rejected |= {request.id: now for request in new if request.id not in fleet.accepted}

    fleet.drive_until(math.inf)
    return Plan(instance, fleet.stops_of_used_vehicles(), rejected, hindsight)


def _group_arrivals(instance: Instance, city: City, hindsight: bool) -> dict[float, Arrivals]:
    """Group the requests by the minute at which the policy learns of them."""
    opens = instance.settings["opens"]
    arrivals_at = defaultdict(list)
    requests = list_requests(instance, city)
    for request, cell in zip(requests, instance.requests["revealed"], strict=True):
        revealed = float(np.fmax(cell, opens))  # The cell is empty if it is known in advance.
        narrowed = request._replace(earliest=max(request.earliest, revealed))
        arrivals_at[opens if hindsight else revealed].append((revealed, narrowed))
    return arrivals_at


class _Fleet:
    """All the vehicles of a simulated day.

    The `routed` vehicles follow the policy, and share the `accepted` requests. The other
    `vehicles` are crowd drivers who are dispatched by distance.
    """

    def __init__(self, city: City, hindsight: bool) -> None:
        self.city = city
        self.hindsight = hindsight
        self.driver_states = drivers_at_home(city)
        self.accepted: dict[str, Request] = {}

        self.routed = {
            vehicle.id: SimulatedVehicle(city, vehicle, self.accepted) for vehicle in city.vehicles
        }
        dispatched = {driver.id: SimulatedVehicle(city, driver, {}) for driver in city.dispatched}
        self.vehicles = self.routed | dispatched
        self.vans = [each for each in self.vehicles.values() if each.vehicle.mode.kind == "van"]

    def stops_of_used_vehicles(self) -> dict[str, list[Stop]]:
        return {name: each.stops for name, each in self.vehicles.items() if len(each.stops) > 1}

    def dispatch_by_distance(self, arrivals: Arrivals, now: float) -> list[Request]:
        """Give requests to the nearest drivers, and return those that are left for the policy."""
        dispatched_ids = set()
        for revealed, request in sorted(arrivals, key=lambda arrival: arrival[0]):
            vehicle = dispatch(self.city, self.driver_states, request, revealed)
            if vehicle is None:
                continue

            driver = self.vehicles[vehicle.id]
            driver.unserved[request.id] = request
            driver.free = max(driver.free, now)
            due = math.inf if self.hindsight else self.city.end_of_day(vehicle)
            driver.trips = [Trip(tuple(driver.unserved), 0.0, due)]
            dispatched_ids.add(request.id)
        return [request for _, request in arrivals if request.id not in dispatched_ids]

    def adopt(self, routes: Routes, new: list[Request], now: float) -> None:
        """Make a policy's answer the vehicles' plan, and accept the new requests that it has."""
        if not hasattr(routes, "items"):
            raise InputError("a policy must return routes: each vehicle's id with its trips")
        planned = Counter(planned_requests(routes))
        self._check_answer(routes, planned, new, now)
        self.accepted.update({request.id: request for request in new if request.id in planned})

        for name, vehicle in self.routed.items():
            vehicle.trips = _trips_to_drive(vehicle, routes.get(name, ()))
            vehicle.free = max(vehicle.free, now)
            if not vehicle.on_trip:
                continue
            if moved := vehicle.to_deliver ^ vehicle.planned_deliveries():
                raise InputError(
                    f"at minute {now:g}, the policy changed the deliveries of {name}, which has "
                    f"left its depot: {listing(sorted(moved))}"
                )

    def _check_answer(
        self, routes: Routes, planned: Counter[str], new: list[Request], now: float
    ) -> None:
        offered = self.accepted.keys() | {request.id for request in new}
        waiting_places = [trip.wait_at for trips in routes.values() for trip in trips]
        errors = {
            "routes for the unknown vehicle": routes.keys() - self.routed.keys(),
            "a request that is not waiting,": planned.keys() - offered,
            "a request twice,": {name for name, count in planned.items() if count > 1},
            "routes without the accepted request": self.accepted.keys() - planned.keys(),
            "a place to wait at that is no number in city.nodes,": {
                repr(place)
                for place in waiting_places
                if place is not None and not self._is_place(place)
            },
        }
        for error, names in errors.items():
            if names:
                raise InputError(
                    f"at minute {now:g}, the policy gave {error} {listing(sorted(names))}"
                )

    def _is_place(self, place: int) -> bool:
        return isinstance(place, Integral) and 0 <= place < len(self.city.nodes)

    def drive_until(self, time: float) -> None:
        """Make every departure that is due before `time`."""
        vehicles = self.vehicles.values()
        if self.hindsight:
            # Drivers who plan their hand-overs go first, while the vans can still wait anywhere.
            planners = [each for each in vehicles if each.vehicle.mode.handover == "planned"]
            self._drive(planners, math.inf)
        self._drive(vehicles, time)

    def _drive(self, vehicles: Iterable[SimulatedVehicle], time: float) -> None:
        departures = {vehicle: vehicle.next_departure() for vehicle in vehicles if vehicle.trips}
        while departures:
            vehicle = min(departures, key=departures.__getitem__)
            departure = departures[vehicle]
            if not departure < time:
                return

            if meeting := self._find_meeting(vehicle, departure):
                vehicle.hand_over(departure, meeting.van, meeting.stop_index)
                if meeting.van in departures:
                    departures[meeting.van] = meeting.van.next_departure()
            else:
                vehicle.drive_to_next_stop(departure)
            departures[vehicle] = vehicle.next_departure()

    def _find_meeting(self, driver: SimulatedVehicle, departure: float) -> Meeting | None:
        """Look for a van to hand over to, if this is a crowd driver at the end of a trip."""
        mode = driver.vehicle.mode
        if mode.kind != "crowd" or not driver.trips[0].is_done or not driver.parcels:
            return None
        if mode.handover == "planned":
            return plan_meeting(driver, departure, self.vans, self.hindsight)
        return find_chance_meeting(driver, departure, self.vans)


def _trips_to_drive(vehicle: SimulatedVehicle, answer: Sequence[Trip]) -> list[Trip]:
    """Drop the empty trips of a policy's answer, except for one that the vehicle has to finish."""
    trips = list(answer)
    if not vehicle.on_trip:
        return [trip for trip in trips if not trip.is_done]
    if not trips:
        return [replace(vehicle.trips[0], requests=(), wait_at=None)]
    return [trips[0], *(trip for trip in trips[1:] if not trip.is_done)]
