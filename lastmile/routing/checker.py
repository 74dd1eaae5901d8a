"""Check a plan from the instance's tables alone, sharing no code with a solver."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import pandas as pd

from lastmile.core.check import Check
from lastmile.routing.instance import Instance
from lastmile.routing.plan import Plan
from lastmile.tables import uses_snapshot
from lastmile.tables.geography import Legs

Leg = tuple[float, float]
# A limit may be passed by this factor, which is what rounding errors can add up to.
LEEWAY = 1 + 1e-9
# Stands in for a type that the instance lacks. As in the tables, a limit of NaN is none.
UNKNOWN = SimpleNamespace(
    **dict.fromkeys(("capacity", "max_volume", "max_km", "max_minutes", "latest"), math.nan),
    **dict.fromkeys(("count", "fixed_cost", "earliest"), 0.0),
    cost_per_km=1.0,
    depot=None,
    returns=True,
)


@uses_snapshot
def check(instance: Instance, plan: Plan) -> Check:
    """The plan's costs of distance, vehicles and any penalties, and each rule that it breaks."""
    depots, customers, fleet = (
        dict[Any, Any]((row[0], row) for row in table.itertuples(index=False))
        for table in (instance.depot, instance.customers, instance.vehicles)
    )
    measure = _measure(instance, [*depots.values(), *customers.values()])
    penalties = instance.customers.set_index("id")["penalty"].astype(float)
    if (for_all := instance.settings["penalty"]) is not None:
        penalties = penalties.fillna(for_all)
    visits = Counter(name for _, route in plan.routes for name in route)
    paid = {name: cost for name, cost in penalties.dropna().items() if name not in visits}
    violations = [
        f"a route stops at '{n}', which is no customer" for n in visits if n not in customers
    ]
    violations += [
        f"customer {n} is visited {visits[n]} times"
        for n in customers
        if visits[n] != 1 and n not in paid
    ]
    kind: Any
    for name, used in Counter(name for name, _ in plan.routes).items():
        kind = fleet.get(name, UNKNOWN)
        if used > kind.count:
            violations.append(
                f"{used} vehicles of type '{name}' leave, but there are {kind.count:g}"
            )

    distances, fixed = [], 0.0
    for vehicle, (name, route) in enumerate(plan.routes, start=1):
        kind = fleet.get(name, UNKNOWN)
        depot = next(iter(depots.values())) if pd.isna(kind.depot) else depots[kind.depot]
        stops: list[Any] = [customers[name] for name in route if name in customers]
        path, kms, minutes, broken = [depot, *stops, *[depot] * kind.returns], [], [], []
        for one, other in pairwise(path):
            if (leg := measure(one, other)) is None:
                broken.append(f"takes the closed road from {one.id} to {other.id}")
            kms.append(leg[0] if leg else 0.0)
            minutes.append(leg[1] if leg else 0.0)
        broken += _time_violations(kind, path, minutes)
        for words, total, most in (
            ("carries {} but holds {}", math.fsum(stop.demand for stop in stops), kind.capacity),
            ("has a volume of {} but holds {}", sum(s.volume for s in stops), kind.max_volume),
            ("drives {} km, past its max_km of {}", math.fsum(kms), kind.max_km),
        ):
            if total > most * LEEWAY:
                broken.append(words.format(f"{total:.10g}", f"{most:.10g}"))
        violations += [f"vehicle {vehicle} {text}" for text in broken]
        distances += [kind.cost_per_km * km for km in kms]
        fixed += kind.fixed_cost
    costs = {"distance": math.fsum(distances), "vehicles": fixed}
    if penalties.notna().any():
        costs["penalties"] = math.fsum(paid.values())
    return Check(costs, tuple(violations), {"routes": len(plan.routes)}, tuple(map(str, paid)))


def _time_violations(kind: Any, path: list[Any], minutes: list[float]) -> Iterator[str]:
    depot = path[0]
    clock, busy, last_departure = max(depot.earliest, kind.earliest), 0.0, math.inf
    for stop, drive in zip(path[1:], minutes, strict=True):
        clock = max(clock + drive, stop.earliest)
        if clock > stop.latest * LEEWAY:
            when = f"at minute {clock:.1f}"
            yield f"reaches {stop.id} {when}, after its window closes at {stop.latest:g}"
        if not math.isnan(stop.latest):
            last_departure = min(last_departure, max(clock, stop.latest * LEEWAY) - busy - drive)
        service = getattr(stop, "service", 0.0)
        clock, busy = clock + service, busy + drive + service
    if clock > kind.latest * LEEWAY:
        yield f"is done at minute {clock:.1f}, after its shift ends at {kind.latest:g}"
    if not kind.returns and clock > depot.latest * LEEWAY:
        yield f"is done at minute {clock:.1f}, after the day at {depot.id} ends at {depot.latest:g}"
    # Waiting counts, but for what leaving later would spare.
    if (out := max(busy, clock - last_departure)) > kind.max_minutes * LEEWAY:
        yield f"is out for {out:.10g} minutes, past its max_minutes of {kind.max_minutes:.10g}"


def _measure(instance: Instance, places: list[Any]) -> Callable[[Any, Any], Leg | None]:
    """For the kilometres and minutes from one place to another, or None if that road is closed."""
    legs, pace = Legs(instance.frames, places), instance.settings["minutes_per_km"]
    rounding, timed = instance.settings["rounding"], "times" in instance.frames
    timed_only = timed and "distances" not in instance.frames

    def leg(one: Any, other: Any) -> Leg | None:
        minutes: Any = legs.given("times", one, other) if timed else None
        distance = minutes / pace if timed_only else legs.km(one, other)
        if math.inf in (distance, minutes):
            return None
        if rounding == "dimacs":
            distance = math.floor(10 * distance + 1e-9) / 10
        elif rounding == "nearest":
            distance = math.floor(distance + 0.5)
        return distance, minutes if timed else pace * distance

    return leg
