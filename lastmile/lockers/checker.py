"""Check a plan from the instance's tables alone, sharing no code with a solver."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from lastmile.core.check import Check
from lastmile.lockers.instance import Instance
from lastmile.lockers.plan import Plan
from lastmile.tables import units_of, uses_snapshot
from lastmile.tables.geography import Legs

TOLERANCE = 1e-6
# For each scheme, the share of the radius that is unpaid, and the multiple paid beyond it.
SCHEMES = {"f1": (0, 1), "f2": (1 / 3, 1.5), "f3": (0.5, 2), "f4": (0.75, 4)}


@uses_snapshot
def check(instance: Instance, plan: Plan) -> Check:
    """The plan's cost of travel, vehicles and compensation, and each rule that it breaks."""
    day = _Day(instance)
    routes = [[day.places[name] for name in route if name in day.places] for route in plan.routes]
    pickups = [
        (day.customers[customer], day.lockers[locker])
        for customer, locker in plan.lockers.items()
        if customer in day.customers and locker in day.lockers
    ]
    legs = [leg for route in routes for leg in pairwise([day.depot, *route, day.depot])]
    costs = {
        "travel": math.fsum(day.cost(*leg) for leg in legs),
        "vehicles": day.settings["vehicle_cost"] * len(routes),
        "compensation": math.fsum(day.compensation(*pickup) for pickup in pickups),
    }
    violations = [
        *day.coverage_violations(plan),
        *day.fleet_violations(len(routes)),
        *(
            f"the road from {one.id} to {other.id} is closed"
            for one, other in legs
            if day.minutes(one, other) == math.inf
        ),
        *(text for pickup in pickups for text in day.pickup_violations(*pickup)),
        *(
            text
            for k, route in enumerate(routes, start=1)
            for text in day.time_violations(k, route)
        ),
    ]
    return Check(costs, tuple(violations))


class _Day:
    def __init__(self, instance: Instance) -> None:
        self.settings, self.unit = instance.settings, units_of(instance).time
        self.form = ".1f" if self.unit >= 1 else ".4g"
        self.depot: Any = next(instance.depot.itertuples())
        self.customers: dict[Any, Any] = {row.id: row for row in instance.customers.itertuples()}
        self.lockers: dict[Any, Any] = {row.id: row for row in instance.lockers.itertuples()}
        self.places = self.customers | self.lockers
        self.legs = Legs(instance.frames, [self.depot, *self.places.values()])
        self.timed_only = "times" in instance.frames and "distances" not in instance.frames

    def minutes(self, one: Any, other: Any) -> float:
        if self.legs.is_closed(one, other, "distances", "times"):
            return math.inf
        given = self.legs.given("times", one, other)
        return self.cost(one, other) if given is None else given

    def cost(self, one: Any, other: Any) -> float:
        if self.timed_only:
            return self.minutes(one, other)
        return self.settings["minutes_per_km"] * self.legs.km(one, other)

    def compensation(self, customer: Any, locker: Any) -> float:
        threshold, multiple = SCHEMES[self.settings["scheme"]]
        if "threshold" in self.settings:
            threshold, multiple = self.settings["threshold"], 1 / (1 - self.settings["threshold"])
        if self.minutes(customer, locker) < threshold * self.settings["radius"] - 1e-9 * self.unit:
            return 0.0
        return self.settings["compensation"] * multiple

    def held_to(self, customer: Any, option: str, strategy: str) -> bool:
        flexible = customer.option == "any"
        return self.settings["strategy"] == strategy if flexible else customer.option == option

    def coverage_violations(self, plan: Plan) -> Iterator[str]:
        visits = Counter(name for route in plan.routes for name in route)
        for name, count in visits.items():
            if name not in self.places:
                yield f"a route stops at '{name}', which is no customer or locker"
            elif count > 1:
                yield f"'{name}' is visited {count} times"
        for name in plan.lockers:
            if name not in self.customers:
                yield f"'{name}' collects from a locker but is no customer"
        for name, customer in self.customers.items():
            if name in visits and name in plan.lockers:
                yield f"customer {name} is served both at home and at a locker"
            elif name not in visits and name not in plan.lockers:
                yield f"customer {name} is not served"
            elif name in visits and self.held_to(customer, "locker", "lockers"):
                yield f"customer {name} must be served at a locker"
        for name, parcels in Counter(plan.lockers.values()).items():
            if name not in self.lockers:
                yield f"parcels go to '{name}', which is no locker"
                continue
            if name not in visits:
                yield f"locker {name} has parcels but no van stops there"
            if parcels > (capacity := self.lockers[name].capacity):
                yield f"locker {name} gets {parcels} parcels but holds {capacity}"

    def fleet_violations(self, vans: int) -> Iterator[str]:
        if vans > (limit := self.settings.get("max_vehicles", math.inf)):
            used = "1 van" if vans == 1 else f"{vans} vans"
            yield f"the plan uses {used}, but max_vehicles is {limit}"

    def pickup_violations(self, customer: Any, locker: Any) -> Iterator[str]:
        trip, radius = self.minutes(customer, locker), self.settings["radius"]
        if self.held_to(customer, "home", "home"):
            yield f"customer {customer.id} must be served at home"
        if customer.lockers and locker.id not in customer.lockers:
            yield f"customer {customer.id} does not accept locker {locker.id}"
        if not customer.lockers and trip > radius + 1e-9 * self.unit:
            yield (
                f"locker {locker.id} is {trip:{self.form}} minutes from customer {customer.id}, "
                f"past the radius of {radius:g}"
            )

    def time_violations(self, vehicle: int, route: list[Any]) -> Iterator[str]:
        as_printed = self.settings["timing"] == "paper"
        before, clock, back = self.depot, 0.0, 0.0
        for stop in route:
            # `clock` becomes the paper's T: the end of service as printed, else its start.
            clock += self.minutes(before, stop) + (stop.service if as_printed else 0.0)
            if stop.id in self.customers:
                clock = max(clock, stop.earliest)
                if clock > stop.latest + TOLERANCE * self.unit:
                    yield (
                        f"van {vehicle} serves customer {stop.id} at minute {clock:{self.form}}, "
                        f"after the window closes at {stop.latest:g}"
                    )
            back = max(back, clock + stop.service + self.minutes(stop, self.depot))
            before, clock = stop, clock + (0.0 if as_printed else stop.service)
        if back > (horizon := self.settings["horizon"]) + TOLERANCE * self.unit:
            when = f"at minute {back:{self.form}}"
            yield f"van {vehicle} is back {when}, after the horizon of {horizon:g}"
