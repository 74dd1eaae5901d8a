"""Check and price a simulated day from its inputs alone, sharing no code with a policy."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from lastmile.core.check import Check
from lastmile.on_demand.day import ANY_SLOT, Day
from lastmile.on_demand.plan import ALL_DAY, SATELLITE, Plan, Trip
from lastmile.on_demand.system import System, Vehicle

TOLERANCE = 1e-6
COSTS = ("trips", "driving", "stops", "road", "feeder", "tariff", "express")
DETAILS = ("hours", "waiting hours", "co2", "unserved")


def check(plan: Plan) -> Check:
    """Price a day's trips, and list each rule that they break.

    A leg is driven in the traffic of the slot of the stop that it leads to. The way back is driven
    in the traffic of the last stop's slot.

    Parameters
    ----------
    plan
        A plan from `simulate`, or one of your own.

    Returns
    -------
    Check
        Its `violations` describe the broken rules in words. Its `costs` are:

        ``"trips"``
            The fixed cost of the trips to customers, and the pay for loading them.
        ``"driving"``
            The driving in town on those trips.
        ``"stops"``
            The deliveries.
        ``"road"``
            All driving between the depot and the town, by van or by feeder.
        ``"feeder"``
            The rest of the feeder's cost: its fixed cost, its loading and its driving in town.
        ``"tariff"``
            The satellite's tariffs.
        ``"express"``
            The express delivery of the orders that no trip delivers.

        Its `details` are:

        ``"hours"``
            The hours of work of all drivers.
        ``"waiting hours"``
            The unpaid hours of waiting between the first stop of a trip and its last.
        ``"co2"``
            The emissions in kg.
        ``"unserved"``
            The number of orders that go by express.

    Examples
    --------
    A plan without trips sends every order by express.

    >>> from lastmile import on_demand
    >>> van = on_demand.Vehicle("van", capacity=700, speed=40, per_hour=30)
    >>> system = on_demand.System(
    ...     van, feeder=van, fleet=(van,), depot_km=10, express=7,
    ...     traffic=(0,), stop_factors=(1,), tariffs=(0,),
    ... )
    >>> day = on_demand.generate(10, slots=1)
    >>> checked = on_demand.check(on_demand.Plan(day, system, "all-day vans", trips=()))
    >>> checked.feasible, checked.cost
    (True, 70.0)
    """
    day = plan.day
    accounts = _Accounts(plan.system)
    volume_by_slot: dict[int, float] = defaultdict(float)
    violations = []

    for number, trip in enumerate(plan.trips, start=1):
        faults = list(_structural_faults(plan, trip))
        if not faults:
            faults = _replay_trip(plan, trip, accounts)
            for order, minute in zip(trip.stops, trip.minutes, strict=True):
                volume_by_slot[_slot_at(day, minute)] += float(day.volume[order])
        violations += [f"trip {number} {fault}" for fault in faults]

    times_loaded = Counter(order for trip in plan.trips for order in trip.load)
    for order, count in times_loaded.items():
        if count > 1:
            violations.append(f"order {order} is loaded {count} times")

    if plan.policy == SATELLITE:
        for slot, volume in volume_by_slot.items():
            _charge_for_satellite(plan, slot, volume, accounts)

    served = {order for trip in plan.trips for order in trip.stops}
    num_unserved = len(set(range(len(day.volume))) - served)
    accounts.details["unserved"] = num_unserved
    accounts.costs["express"] = plan.system.express * num_unserved

    return Check(accounts.costs, tuple(violations), accounts.details)


class _Accounts:
    """The running totals of a day's costs, hours and emissions."""

    def __init__(self, system: System) -> None:
        self.traffic = system.traffic
        self.costs = dict.fromkeys(COSTS, 0.0)
        self.details = dict.fromkeys(DETAILS, 0.0)

    def add_work(self, account: str, vehicle: Vehicle, minutes: float) -> None:
        """Charge `account` for so many `minutes` of the time of the driver of `vehicle`."""
        self.details["hours"] += minutes / 60
        self.costs[account] += vehicle.per_hour * minutes / 60

    def add_drive(self, account: str, vehicle: Vehicle, slot: int, km: float) -> float:
        """Charge `account` for `vehicle` driving `km` in `slot`, and return the minutes."""
        minutes = 60 * km / vehicle.speed * (1 + vehicle.rush_delay * self.traffic[slot])
        self.add_work(account, vehicle, minutes)
        self.costs[account] += vehicle.per_km * km
        self.details["co2"] += vehicle.co2_per_km * km
        return minutes


def _structural_faults(plan: Plan, trip: Trip) -> Iterator[str]:
    """Yield the faults that make it impossible to replay and price a trip."""
    day = plan.day
    vehicles = plan.system.fleet if plan.policy == SATELLITE else (plan.system.van,)
    not_on_board = set(trip.stops) - set(trip.load)

    if trip.vehicle not in vehicles:
        yield f"uses a {trip.vehicle.name}, which this policy doesn't have"
    if not all(0 <= order < len(day.volume) for order in trip.load):
        yield "carries an order that the day doesn't have"
    if not_on_board:
        yield f"delivers order {min(not_on_board)}, which is not on board"
    if len(set(trip.stops)) < len(trip.stops):
        yield "delivers an order twice"
    if not trip.stops or len(trip.minutes) != len(trip.stops):
        yield "needs at least one stop, and a minute for each"
    if not all(0 <= minute < day.slots * day.slot_minutes for minute in trip.minutes):
        yield "has a stop outside the day"


def _replay_trip(plan: Plan, trip: Trip, accounts: _Accounts) -> list[str]:
    """Add a trip's costs to the accounts, and return the rules that it breaks."""
    day = plan.day
    vehicle = trip.vehicle
    origin = day.satellite if plan.policy == SATELLITE else day.gate
    first_slot = _slot_at(day, trip.minutes[0])
    last_slot = _slot_at(day, trip.minutes[-1])
    faults = []

    load = math.fsum(day.volume[list(trip.load)])
    if load > vehicle.capacity + TOLERANCE:
        faults.append(f"carries {load:g} but holds {vehicle.capacity:g}")
    accounts.costs["trips"] += vehicle.per_trip
    accounts.add_work("trips", vehicle, vehicle.loading_minutes)

    position = origin
    clock = first_slot * day.slot_minutes
    for order, minute in zip(trip.stops, trip.minutes, strict=True):
        slot = _slot_at(day, minute)
        address = day.places[order].tolist()
        clock += accounts.add_drive("driving", vehicle, slot, _distance(position, address))

        if minute < clock - TOLERANCE:
            faults.append(
                f"is at order {order} at minute {minute:.1f}, but can't be before {clock:.1f}"
            )
        if day.choice[order] not in (ANY_SLOT, slot):
            faults.append(
                f"delivers order {order} in slot {slot}, and not in slot {day.choice[order]}"
            )

        # A driver does not wait before the first stop, but sets out later.
        if order != trip.stops[0]:
            accounts.details["waiting hours"] += max(0.0, minute - clock) / 60
        accounts.costs["stops"] += vehicle.per_stop * plan.system.stop_factors[slot]
        accounts.add_work("stops", vehicle, vehicle.stop_minutes)
        position = address
        clock = minute + vehicle.stop_minutes

    clock += accounts.add_drive("driving", vehicle, last_slot, _distance(position, origin))
    end_of_slot = (first_slot + 1) * day.slot_minutes
    if plan.policy != ALL_DAY and clock > end_of_slot + TOLERANCE:
        faults.append(f"is not back by the end of slot {first_slot}")

    if plan.policy != SATELLITE:
        accounts.add_drive("road", vehicle, first_slot, plan.system.depot_km)
        accounts.add_drive("road", vehicle, last_slot, plan.system.depot_km)
    return faults


def _charge_for_satellite(plan: Plan, slot: int, volume: float, accounts: _Accounts) -> None:
    """Add the tariff on one slot's volume, and the feeder's round trips that bring it."""
    system = plan.system
    feeder = system.feeder
    accounts.costs["tariff"] += system.tariffs[slot] * volume

    km_in_town = _distance(plan.day.gate, plan.day.satellite)
    num_round_trips = math.ceil(volume / feeder.capacity - TOLERANCE)
    for _ in range(num_round_trips):
        accounts.costs["feeder"] += feeder.per_trip
        accounts.add_work("feeder", feeder, feeder.loading_minutes)
        accounts.add_drive("road", feeder, slot, 2 * system.depot_km)
        accounts.add_drive("feeder", feeder, slot, 2 * km_in_town)


def _slot_at(day: Day, minute: float) -> int:
    return min(int((minute + TOLERANCE) / day.slot_minutes), day.slots - 1)


def _distance(one: Sequence[float], other: Sequence[float]) -> float:
    """Return the kilometres between two points, along a grid of streets."""
    return abs(one[0] - other[0]) + abs(one[1] - other[1])
