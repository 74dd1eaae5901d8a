"""The checker's own model of the operator's problem, in shares of orders, on SciPy's solver."""

import math
import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from lastmile.tariffs.instance import Instance
from lastmile.tariffs.plan import Plan

# Past this many variables, whole orders are only bounded from below, by letting them split.
MOST_DETAILED = 5000


class Parcel(NamedTuple):
    """One order, or several that travel as one volume."""

    cluster: str
    slots: tuple[str, ...]
    volume: float
    orders: float


def cheapest_response(instance: Instance, plan: Plan, seconds: float) -> tuple[float, float]:
    """The cost of the best response that was found to the plan's tariffs, and a bound on any."""
    deadline = time.perf_counter() + seconds
    size = (
        len(instance.orders)
        * instance.vehicles["count"].sum()
        * instance.satellites["id"].nunique()
    )
    whole = plan.loads is not None and size <= MOST_DETAILED
    volumes = defaultdict(list)
    for name, volume, cluster, slots in instance.orders.to_numpy():
        apart = name if whole else None if plan.loads is None else volume
        volumes[cluster, tuple(sorted(set(slots))), apart].append(volume)
    parcels = [Parcel(*key[:2], math.fsum(each), len(each)) for key, each in volumes.items()]

    parts: list[tuple[set[str], list[Parcel]]] = []  # Parcels that share no slot don't interact.
    for parcel in parcels:
        slots, members = set(parcel.slots or instance.satellites["slot"]), [parcel]
        for part in [part for part in parts if part[0] & slots]:
            parts.remove(part)
            slots, members = slots | part[0], part[1] + members
        parts.append((slots, members))
    found = bound = 0.0
    for slots, members in parts:
        best, least = _solve(instance, plan, slots, members, whole, deadline)
        found, bound = found + best, bound + least
    return found if whole or plan.loads is None else math.inf, bound


def _solve(
    instance: Instance,
    plan: Plan,
    slots: set[str],
    parcels: list[Parcel],
    whole: bool,
    deadline: float,
) -> tuple[float, float]:
    express = instance.settings["express_cost"]
    stops = {(c, j, p, h): cost for c, j, p, h, cost in instance.stop_costs.to_numpy()}
    quotas = instance.quotas
    demand = math.fsum(parcel.volume for parcel in parcels)
    limits: dict[Any, tuple[float, float]] = {("parcel", n): (0, 1) for n in range(len(parcels))}
    limits["vehicles"] = 0, 0
    # Cost, upper bound, whether whole, and the entries by row.
    columns: list[tuple[float, float, bool, dict[Any, float]]] = [
        (0, np.inf, True, {"vehicles": -1})
    ]
    # Capacities in whole units of their common divisor. A dock's sum of those is a whole variable,
    # and what is left of its room after the last whole unit needs one more.
    sizes = instance.vehicles.loc[instance.vehicles["slot"].isin(slots), "capacity"].tolist()
    unit = math.gcd(*map(int, sizes)) if all(size == int(size) for size in sizes) else 0
    docks = instance.satellites.loc[
        instance.satellites["slot"].isin(slots), ["id", "slot", "capacity"]
    ].to_numpy()
    limits["units"] = 0, 0
    columns.append((0, np.inf, True, {"units": -1}))
    for j, h, room in docks:
        full, rest = divmod(min(room, demand), unit or math.inf)
        limits["dock", j, h], limits["units", j, h] = (-np.inf, room), (0, 0)
        limits["rest", j, h] = -np.inf, full * (unit - rest) if unit and rest > 1e-6 else 2 * demand
        columns.append((0, np.inf, True, {("units", j, h): -1, "units": 1, ("rest", j, h): -rest}))
    for p, h, count, capacity, fixed_cost in instance.vehicles.to_numpy():
        if h not in slots:
            continue
        limits["type", p, h] = 0, 0
        columns.append((0, count, True, {("type", p, h): -1, "vehicles": 1}))
        for j, _, room in docks[docks[:, 1] == h]:
            most = min(count, quotas.get((j, h, p), count))
            for k in range(most if whole else 1):
                bay = "bay", j, p, h, k
                limits[bay] = -np.inf, 0
                entries = {bay: -min(capacity, room, demand), ("type", p, h): 1}
                entries["units", j, h] = capacity // unit if unit else 0
                columns.append((fixed_cost, 1 if whole else most, True, entries))
                for n, (cluster, window, volume, orders) in enumerate(parcels):
                    if (cluster, j, p, h) in stops and (h in window or not window):
                        extra = (
                            plan.tariffs[j, h] * volume
                            + (stops[cluster, j, p, h] - express) * orders
                        )
                        entries = {
                            bay: volume,
                            ("dock", j, h): volume,
                            ("rest", j, h): volume,
                            ("parcel", n): 1,
                        }
                        columns.append((extra, 1, whole, entries))

    row_of = {name: row for row, name in enumerate(limits)}
    cells = [
        (v, row_of[name], k) for k, column in enumerate(columns) for name, v in column[3].items()
    ]
    values, rows, places = zip(*cells, strict=True)
    cost, upper, integer, _ = zip(*columns, strict=True)
    options: Any = {"mip_rel_gap": 1e-10, "presolve": bool(whole)}
    answer = milp(
        cost,
        integrality=integer,
        bounds=Bounds(0, upper),
        constraints=LinearConstraint(
            coo_array((values, (rows, places))).tocsr(), *np.array(list(limits.values()), float).T
        ),
        options=options | {"time_limit": max(0.01, deadline - time.perf_counter())},
    )
    all_express = express * sum(parcel.orders for parcel in parcels)
    best = 0.0 if answer.fun is None else answer.fun
    least = -math.inf if answer.mip_dual_bound is None else answer.mip_dual_bound
    return all_express + best, max(0.0, all_express + least)
