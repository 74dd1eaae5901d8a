"""Check and price a day from its inputs alone, sharing no code with a policy."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from lastmile.core.check import Check
from lastmile.on_demand.plan import ALL_DAY, SATELLITE, Plan, Trip
from lastmile.on_demand.system import Vehicle

TOLERANCE = 1e-6
COSTS = ("trips", "driving", "stops", "road", "feeder", "tariff", "express")
DETAILS = ("hours", "waiting hours", "co2", "unserved")


def check(plan: Plan) -> Check:
    """The day's cost by component, and each rule that it breaks.

    `road` is all driving between the depot and the town, by van or feeder, and `feeder` is the rest
    of the feeder's cost. `hours` are all drivers' hours of work. `waiting hours`, between a trip's
    first stop and its last, are not paid. A leg is driven in the traffic of the stop that it leads
    to, and the way home in that of the last stop.
    """
    day, system, violations = plan.day, plan.system, []
    total: dict[str, float] = dict.fromkeys(COSTS + DETAILS, 0.0)
    in_slot: dict[int, float] = defaultdict(float)
    for number, trip in enumerate(plan.trips, start=1):
        if not (faults := list(_misfits(plan, trip))):
            faults = list(_drive(plan, trip, total))
            for order, minute in zip(trip.stops, trip.minutes, strict=True):
                in_slot[_slot_at(plan, minute)] += float(day.volume[order])
        violations += [f"trip {number} {fault}" for fault in faults]
    loaded = Counter(order for trip in plan.trips for order in trip.load)
    violations += [f"order {order} is loaded {n} times" for order, n in loaded.items() if n > 1]

    feeder = system.feeder
    for slot, volume in in_slot.items() if plan.policy == SATELLITE else ():
        total["tariff"] += system.tariffs[slot] * volume
        for _ in range(math.ceil(volume / feeder.capacity - TOLERANCE)):
            total["feeder"] += feeder.per_trip
            _work(total, "feeder", feeder, feeder.loading_minutes)
            _travel(plan, total, "road", feeder, slot, 2 * system.depot_km)
            _travel(plan, total, "feeder", feeder, slot, 2 * _km(day.gate, day.satellite))
    served = {order for trip in plan.trips for order in trip.stops}
    total["unserved"] = len(set(range(len(day.volume))) - served)
    total["express"] = system.express * total["unserved"]
    costs, details = ({name: total[name] for name in names} for names in (COSTS, DETAILS))
    return Check(costs, tuple(violations), details)


def _misfits(plan: Plan, trip: Trip) -> Iterator[str]:
    """The faults that leave a trip without a price."""
    day, system = plan.day, plan.system
    if trip.vehicle not in (system.fleet if plan.policy == SATELLITE else [system.van]):
        yield f"uses a {trip.vehicle.name}, which this policy doesn't have"
    if not all(0 <= order < len(day.volume) for order in trip.load):
        yield "carries an order that the day doesn't have"
    if stray := set(trip.stops) - set(trip.load):
        yield f"delivers order {min(stray)}, which is not on board"
    if len(set(trip.stops)) < len(trip.stops):
        yield "delivers an order twice"
    if not trip.stops or len(trip.minutes) != len(trip.stops):
        yield "needs at least one stop, and a minute for each"
    if not all(0 <= minute < day.slots * day.slot_minutes for minute in trip.minutes):
        yield "has a stop outside the day"


def _drive(plan: Plan, trip: Trip, total: dict[str, float]) -> Iterator[str]:
    """Add a trip to the totals, and yield its faults."""
    day, system, vehicle = plan.day, plan.system, trip.vehicle
    if (load := math.fsum(day.volume[list(trip.load)])) > vehicle.capacity + TOLERANCE:
        yield f"carries {load:g} but holds {vehicle.capacity:g}"
    total["trips"] += vehicle.per_trip
    _work(total, "trips", vehicle, vehicle.loading_minutes)

    home = day.satellite if plan.policy == SATELLITE else day.gate
    first = slot = _slot_at(plan, trip.minutes[0])
    here, clock = home, first * day.slot_minutes
    for order, minute in zip(trip.stops, trip.minutes, strict=True):
        slot, there = _slot_at(plan, minute), day.places[order].tolist()
        clock += _travel(plan, total, "driving", vehicle, slot, _km(here, there))
        if minute < clock - TOLERANCE:
            yield f"is at order {order} at minute {minute:.1f}, but can't be before {clock:.1f}"
        if day.choice[order] not in (-1, slot):
            yield f"delivers order {order} in slot {slot}, and not in slot {day.choice[order]}"
        total["waiting hours"] += max(0.0, minute - clock) / 60 * (order != trip.stops[0])
        total["stops"] += vehicle.per_stop * system.stop_factors[slot]
        _work(total, "stops", vehicle, vehicle.stop_minutes)
        here, clock = there, minute + vehicle.stop_minutes
    clock += _travel(plan, total, "driving", vehicle, slot, _km(here, home))
    if plan.policy != ALL_DAY and clock > (first + 1) * day.slot_minutes + TOLERANCE:
        yield f"is not back by the end of slot {first}"
    if plan.policy != SATELLITE:
        _travel(plan, total, "road", vehicle, first, system.depot_km)
        _travel(plan, total, "road", vehicle, slot, system.depot_km)


def _slot_at(plan: Plan, minute: float) -> int:
    return min(int((minute + TOLERANCE) / plan.day.slot_minutes), plan.day.slots - 1)


def _km(one: Sequence[float], other: Sequence[float]) -> float:
    return abs(one[0] - other[0]) + abs(one[1] - other[1])


def _work(total: dict[str, float], account: str, vehicle: Vehicle, minutes: float) -> None:
    total["hours"] += minutes / 60
    total[account] += vehicle.per_hour * minutes / 60


def _travel(
    plan: Plan, total: dict[str, float], account: str, vehicle: Vehicle, slot: int, km: float
) -> float:
    """Returns the minutes."""
    minutes = 60 * km / vehicle.speed * (1 + vehicle.rush_delay * plan.system.traffic[slot])
    _work(total, account, vehicle, minutes)
    total[account] += vehicle.per_km * km
    total["co2"] += vehicle.co2_per_km * km
    return minutes
