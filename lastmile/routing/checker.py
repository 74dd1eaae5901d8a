"""Check a plan from the instance's tables alone, sharing no code with a solver."""

import math
from collections import Counter
from itertools import pairwise
from typing import Any

from lastmile.core.result import Check
from lastmile.routing.instance import Instance
from lastmile.routing.plan import Plan
from lastmile.tables import heeds_edits
from lastmile.tables.geography import Legs

# A limit may be passed by this factor, which is what rounding errors can add up to.
LEEWAY = 1 + 1e-9


@heeds_edits
def check(instance: Instance, plan: Plan) -> Check:
    """The plan's costs of distance and of vehicles, and each rule that it breaks."""
    depot: Any = next(instance.depot.itertuples())
    customers: dict[Any, Any] = {row.id: row for row in instance.customers.itertuples()}
    fleet = {row["type"]: row for row in instance.vehicles.to_dict("records")}
    legs = Legs(instance.frames, [depot, *customers.values()])
    visits = Counter(name for _, route in plan.routes for name in route)
    violations = [
        f"a route stops at '{n}', which is no customer" for n in visits if n not in customers
    ]
    violations += [
        f"customer {n} is visited {visits[n]} times" for n in customers if visits[n] != 1
    ]
    for kind, used in Counter(kind for kind, _ in plan.routes).items():
        if used > (count := fleet[kind]["count"] if kind in fleet else 0):
            violations.append(f"{used} vehicles of type '{kind}' leave, but there are {count:g}")

    distances, fixed = [], 0.0
    for vehicle, (kind, route) in enumerate(plan.routes, start=1):
        stops, clock = [customers[name] for name in route if name in customers], depot.earliest
        rate = fleet[kind]["cost_per_km"] if kind in fleet else 1.0
        for one, other in pairwise([depot, *stops, depot]):
            distance, minutes = _leg(instance, legs, one, other)
            distances.append(rate * distance)
            clock = max(clock + getattr(one, "service", 0.0) + minutes, other.earliest)
            if clock > other.latest * LEEWAY:
                violations.append(
                    f"vehicle {vehicle} reaches {other.id} at minute {clock:.1f}, after its window "
                    f"closes at {other.latest:g}"
                )
        if kind in fleet:
            fixed += fleet[kind]["fixed_cost"]
            load, room = math.fsum(stop.demand for stop in stops), fleet[kind]["capacity"]
            if load > room * LEEWAY:
                violations.append(f"vehicle {vehicle} carries {load:.10g} but holds {room:.10g}")
    costs = {"distance": math.fsum(distances), "vehicles": fixed}
    return Check(costs, tuple(violations), {"routes": len(plan.routes)})


def _leg(instance: Instance, legs: Legs, one: Any, other: Any) -> tuple[float, float]:
    pace, minutes = instance.settings["minutes_per_km"], legs.given("times", one, other)
    timed_only = minutes is not None and "distances" not in instance.frames
    distance = minutes / pace if timed_only else legs.km(one, other)
    if instance.settings["rounding"] == "dimacs":
        distance = math.floor(10 * distance + 1e-9) / 10
    elif instance.settings["rounding"] == "nearest":
        distance = math.floor(distance + 0.5)
    return distance, pace * distance if minutes is None else minutes
