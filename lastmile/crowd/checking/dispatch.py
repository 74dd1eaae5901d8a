"""Check that each online pickup went to the nearest driver who could take it.

The rule only holds for modes that are dispatched by distance. A case that is within the tolerance
may go either way.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from lastmile.crowd.checking.day import Day, RequestRow, VehicleRow
from lastmile.crowd.instance import ModeRow


@dataclass
class _Driver:
    """A crowd driver, after serving the requests that they have been given so far."""

    vehicle: VehicleRow
    mode: ModeRow
    node: str
    free: float
    load: float = 0.0
    parcels: int = 0


def dispatch_violations(day: Day) -> Iterator[str]:
    """Yield a sentence for each request of `day` that went to the wrong driver, or to none."""
    drivers = _dispatched_drivers(day)
    driver_of = {}
    for name, stops in day.plan.stops.items():
        for stop in stops:
            if stop.action == "serve":
                driver_of[stop.about] = drivers.get(name)

    for request in sorted(day.requests.values(), key=day.reveal_time):
        chosen = driver_of.get(request.id)
        if chosen and not _can_take(day, chosen, request, lenient=True):
            yield f"request {request.id} could not be dispatched to {chosen.vehicle.id}"

        chosen_km = day.roads.km(chosen.node, request.node) if chosen else math.inf
        for name, other in drivers.items():
            if not _can_take(day, other, request, lenient=False):
                continue
            if day.roads.km(other.node, request.node) < chosen_km - day.distance_tolerance:
                yield f"request {request.id} is not dispatched to {name}, who is nearer"
                break

        if chosen:
            service = day.service_time(chosen.mode, request.weight)
            chosen.free = _start_time(day, chosen, request) + service
            chosen.node = request.node
            chosen.parcels += 1
            chosen.load += request.weight


def _dispatched_drivers(day: Day) -> dict[str, _Driver]:
    drivers = {}
    for name, vehicle in day.vehicles.items():
        mode = day.modes[vehicle.mode]
        if mode.dispatch == "distance" and mode.kind in day.active_kinds:
            # `max` and `min` ignore NaN, which is an empty cell, if it is their second argument.
            free = max(day.settings["opens"], vehicle.earliest)
            drivers[name] = _Driver(vehicle, mode, vehicle.home, free)
    return drivers


def _start_time(day: Day, driver: _Driver, request: RequestRow) -> float:
    departure = max(driver.free, request.revealed)
    arrival = departure + day.roads.minutes(driver.mode, driver.node, request.node)
    return max(arrival, request.earliest)


def _can_take(day: Day, driver: _Driver, request: RequestRow, lenient: bool) -> bool:
    """Tell whether a driver can serve a request next, and get home by way of the mobile depot.

    If `lenient`, the tolerance widens each limit, and otherwise it narrows each.
    """
    vehicle = driver.vehicle
    mode = driver.mode
    roads = day.roads
    sign = 1 if lenient else -1
    service = day.service_time(mode, request.weight)
    if (
        request.is_delivery
        or math.isnan(request.revealed)
        or math.isnan(service)
        or request.weight > mode.max_weight
        or driver.parcels >= mode.max_parcels
        or driver.load + request.weight > mode.capacity + sign * day.weight_tolerance
        or roads.km(vehicle.home, request.node) > mode.radius + sign * day.distance_tolerance
    ):
        return False

    depot = day.settings["mobile_depot"]
    due_at_depot = min(day.settings["horizon"], vehicle.latest)
    if depot != vehicle.home:
        due_at_depot -= mode.unload + roads.minutes(mode, depot, vehicle.home)

    start = _start_time(day, driver, request)
    delays = [
        start - request.latest,
        start + service + roads.minutes(mode, request.node, depot) - due_at_depot,
    ]
    if driver.parcels:  # The driver may have had to leave for the depot already.
        delays.append(request.revealed + roads.minutes(mode, driver.node, depot) - due_at_depot)
    return max(delays) <= sign * day.time_tolerance
