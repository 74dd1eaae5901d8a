"""Check a plan from the instance's tables alone, sharing no code with a solver."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from lastmile.core.check import Check
from lastmile.solving.problem import RESPONSE_TOLERANCE
from lastmile.tables import scaled, units_of, uses_snapshot
from lastmile.tables.plan import converted
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.plan import Plan
from lastmile.tariffs.second_opinion import Parcel, cheapest_response

SMALL = 1e-6


@uses_snapshot
def check(instance: Instance, plan: Plan, seconds: float = 60.0) -> Check:
    """The manager's revenue, and each rule that the tariffs or the response break.

    It solves the operator's problem again, for at most `seconds`. A response that is cheaper by
    more than the plan's own `tolerance` is a violation. The detail "response tolerance" is how much
    cheaper a response might be, and 0 once the plan's is proven optimal.
    """
    response = check_response(instance, plan)
    violations = [*_tariff_violations(instance, plan), *response.violations]
    revenue, tolerance = response.costs["tariffs"], response.cost
    if not violations:
        units, working = units_of(instance), scaled(instance)
        costs = cheapest_response(working, converted(plan, working, units), seconds)
        found, bound = (cost * units.money for cost in costs)
        equal = 2e-5 * units.money + 2e-8 * response.cost
        tolerance = response.cost - bound if response.cost - bound > equal else 0.0
        if found < response.cost - plan.tolerance - equal:
            violations.append(
                f"the operator would not respond like this: it pays {response.cost:.10g} and can "
                f"pay {found:.10g}"
            )
    details = {
        "operator's cost": response.cost,
        "express orders": response.details["express orders"],
    }
    return Check({"revenue": revenue}, tuple(violations), details | {RESPONSE_TOLERANCE: tolerance})


def _tariff_violations(instance: Instance, plan: Plan) -> Iterator[str]:
    step, charged, caps = instance.settings["tariff_step"], defaultdict(list), {}
    for row in instance.satellites.to_dict("records"):
        if (tariff := plan.tariffs.get((row["id"], row["slot"]))) is None:
            continue
        name, steps = (
            f"satellite {row['id']} in slot {row['slot']}",
            (tariff - row["min_tariff"]) / step,
        )
        if steps < -SMALL or tariff > row["max_tariff"] + SMALL * step:
            allowed = f"{row['min_tariff']:g} to {row['max_tariff']:g}"
            yield f"{name} charges {tariff:g}, outside {allowed}"
        elif abs(steps - round(steps)) > SMALL:
            yield f"{name} charges {tariff:g}, which is not on its steps of {step:g}"
        charged[row["id"]].append(tariff)
        if not math.isnan(row["mean_cap"]):
            caps[row["id"]] = row["mean_cap"]
    for name, cap in caps.items():
        if (mean := math.fsum(charged[name]) / len(charged[name])) > cap + SMALL * step:
            yield f"satellite {name} charges {mean:g} on average, above its cap of {cap:g}"


def check_response(instance: Instance, plan: Plan) -> Check:
    """The operator's cost by component, and each rule of loading that is broken."""
    docks = {(row["id"], row["slot"]): row for row in instance.satellites.to_dict("records")}
    kinds = {(row["slot"], row["type"]): row for row in instance.vehicles.to_dict("records")}
    stops = {(c, (j, h, p)): cost for c, j, p, h, cost in instance.stop_costs.to_numpy()}
    violations = [
        f"the tariffs and the satellites' table differ on satellite {j} in slot {h}"
        for j, h in sorted(docks.keys() ^ plan.tariffs.keys())
    ]
    sent, stop_costs, carried = 0.0, [], defaultdict(list)
    for name, parcel, lane in _shipments(instance, plan, violations):
        way = f"{name} goes by {lane[2]} from satellite {lane[0]} in slot {lane[1]}"
        if (
            lane[:2] not in docks
            or lane[1:3] not in kinds
            or (parcel.cluster, lane[:3]) not in stops
        ):
            violations.append(f"{way}, which is not available")
            continue
        if parcel.slots and lane[1] not in parcel.slots:
            violations.append(f"{way}, a slot that it does not allow")
        sent += parcel.orders
        stop_costs.append(parcel.orders * stops[parcel.cluster, lane[:3]])
        carried[lane].append(parcel.volume)

    through: dict[Any, float] = defaultdict(float)
    slack = SMALL * units_of(instance).weight
    for lane, volumes in carried.items():
        load, vehicles = math.fsum(volumes), plan.fleet.get(lane, 0) if plan.loads is None else 1
        through[lane[:2]] += load
        if load > (room := vehicles * kinds[lane[1:3]]["capacity"]) + slack:
            violations.append(f"{_lane_name(lane)} carries {load:.10g} but holds {room:.10g}")
    for (j, h), load in through.items():
        if load > (room := docks[j, h]["capacity"]) + slack:
            violations.append(f"satellite {j} takes {load:.10g} in slot {h} but holds {room:.10g}")
    if plan.loads is not None:
        for lane, used in Counter(lane[:3] for lane in carried).items():
            if used > (hired := plan.fleet.get(lane, 0)):
                violations.append(f"{_lane_name(lane)} has {used} loads but {hired} vehicles")
    violations += _fleet_violations(instance, plan, kinds)

    express = max(0.0, len(instance.orders) - sent)
    costs = {
        "tariffs": math.fsum(plan.tariffs.get(dock, 0) * load for dock, load in through.items()),
        "stops": math.fsum(stop_costs),
        "vehicles": math.fsum(
            count * kinds[lane[1:]]["fixed_cost"]
            for lane, count in plan.fleet.items()
            if lane[1:] in kinds
        ),
        "express": instance.settings["express_cost"] * express,
    }
    return Check(costs, tuple(violations), {"revenue": costs["tariffs"], "express orders": express})


def _lane_name(lane: tuple[Any, ...]) -> str:
    number = "".join(f" {vehicle}" for vehicle in lane[3:])
    return f"{lane[2]}{number} at satellite {lane[0]} in slot {lane[1]}"


def _shipments(
    instance: Instance, plan: Plan, violations: list[str]
) -> Iterator[tuple[str, Parcel, tuple[Any, ...]]]:
    """Whole orders under M1. Under M2, a volume counts as orders of its group's mean size."""
    orders = {
        name: Parcel(cluster, tuple(sorted(set(slots))), volume, 1.0)
        for name, volume, cluster, slots in instance.orders.to_numpy()
    }
    if plan.loads is not None:
        for name, vehicle in plan.loads.items():
            if name in orders:
                yield f"order {name}", orders[name], vehicle
            else:
                violations.append(f"'{name}' is loaded but is no order")
        return
    volumes, sent = defaultdict(list), defaultdict(list)
    for order in orders.values():
        volumes[order.cluster, order.slots].append(order.volume)
    for (group, lane), volume in plan.flows.items():
        if group not in volumes or not volume >= 0:
            violations.append(f"a flow of {volume:g} for cluster '{group[0]}' matches no orders")
            continue
        sent[group].append(volume)
        mean = math.fsum(volumes[group]) / len(volumes[group])
        yield f"cluster {group[0]}", Parcel(*group, volume, volume / mean), lane
    slack = SMALL * units_of(instance).weight
    for group, parts in sent.items():
        if (volume := math.fsum(parts)) > (demand := math.fsum(volumes[group])) + slack:
            violations.append(f"cluster {group[0]} gets {volume:.10g} but has {demand:.10g}")


def _fleet_violations(instance: Instance, plan: Plan, kinds: dict[Any, Any]) -> Iterator[str]:
    hired: Counter[tuple[str, str]] = Counter()
    for lane, count in plan.fleet.items():
        hired[lane[1:]] += count
        if count < 0 or count != int(count):
            yield f"{_lane_name(lane)} has {count} vehicles"
    for (slot, kind), count in hired.items():
        if count > (most := kinds[slot, kind]["count"] if (slot, kind) in kinds else 0):
            yield f"slot {slot} uses {count} of type {kind} but has {most}"
    for (j, h, p), quota in instance.quotas.items():
        if (count := plan.fleet.get((j, h, p), 0)) > quota:
            yield f"{_lane_name((j, h, p))} has {count} vehicles, above its quota of {quota}"
