"""Check that each online pickup went to the nearest driver who could take it, where that is the
rule. A case that is within the tolerance may go either way."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lastmile.crowd.instance import BENCHMARKS


@dataclass
class _Driver:
    vehicle: Any
    mode: Any
    node: str
    free: float
    load: float = 0.0
    parcels: int = 0


def dispatch_violations(day: Any, tolerance: float) -> Iterator[str]:
    """`day` is the checker's replay."""
    opens = day.settings["opens"]
    drivers = {
        name: _Driver(vehicle, mode, vehicle.home, max(opens, vehicle.earliest))
        for name, vehicle in day.vehicles.items()
        if (mode := day.modes[vehicle.mode]).dispatch == "distance"
        and mode.kind in BENCHMARKS[day.settings["benchmark"]]
    }
    routes = day.plan.stops.items()
    taker = {s.about: name for name, stops in routes for s in stops if s.action == "serve"}
    # max ignores an empty cell in second place.
    for request in sorted(day.requests.values(), key=lambda r: max(opens, r.revealed)):
        chosen = drivers.get(taker.get(request.id))
        if chosen and not _can_take(day, chosen, request, tolerance):
            yield f"request {request.id} could not be dispatched to {chosen.vehicle.id}"
        km = day.roads.km(chosen.node, request.node) if chosen else math.inf
        for name, other in drivers.items():
            if _can_take(day, other, request, -tolerance) and (
                day.roads.km(other.node, request.node) < km - tolerance * day.units.distance
            ):
                yield f"request {request.id} is not dispatched to {name}, who is nearer"
                break
        if chosen:
            chosen.free = _start(day, chosen, request) + day.service(chosen.mode, request.weight)
            chosen.node, chosen.parcels = request.node, chosen.parcels + 1
            chosen.load += request.weight


def _start(day: Any, driver: _Driver, request: Any) -> float:
    driving = day.roads.minutes(driver.mode, driver.node, request.node)
    return max(max(driver.free, request.revealed) + driving, request.earliest)


def _can_take(day: Any, driver: _Driver, request: Any, margin: float) -> bool:
    """After the requests that they have, and in time to be home by way of the mobile depot."""
    vehicle, mode, roads, units = driver.vehicle, driver.mode, day.roads, day.units
    service = day.service(mode, request.weight)
    if (
        request.is_delivery
        or math.isnan(request.revealed + service)
        or request.weight > mode.max_weight
        or driver.parcels >= mode.max_parcels
        or driver.load + request.weight > mode.capacity + margin * units.weight
        or roads.km(vehicle.home, request.node) > mode.radius + margin * units.distance
    ):
        return False
    depot, due = day.settings["mobile_depot"], min(day.settings["horizon"], vehicle.latest)
    if depot != vehicle.home:
        due -= mode.unload + roads.minutes(mode, depot, vehicle.home)
    start = _start(day, driver, request)
    late = [
        start - request.latest,
        start + service + roads.minutes(mode, request.node, depot) - due,
    ]
    if driver.parcels:
        late.append(request.revealed + roads.minutes(mode, driver.node, depot) - due)
    return max(late) <= margin * units.time
