"""Hand a plain problem to the routing engine."""

import math

import numpy as np

from lastmile import tours
from lastmile.core.run import Outcome, Run
from lastmile.routing.instance import Arrays, Instance, arrays
from lastmile.routing.plan import Plan
from lastmile.routing.straight import Straight
from lastmile.tours import solving

# Up to this many places a matrix is quicker than working out each distance when it is needed.
MOST_IN_A_MATRIX = 1200
# The checker's seconds for each customer.
CHECKING = 2e-5


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` counts rebuilds."""
    if instance.customers.empty:
        return Outcome(Plan(instance, []), bound=0.0)
    network, ids = _network(instance), arrays(instance).ids[1:]
    types = np.repeat(instance.vehicles["type"].to_numpy(), network.kinds["count"]).tolist()
    run.seconds -= min(CHECKING * len(ids), run.seconds / 10)
    visits = solving.solve(network, run, _start_visits(start, ids, types))
    if visits is None:
        return Outcome()
    routes = [(kind, [ids[n] for n in nodes]) for kind, nodes in zip(types, visits, strict=True)]
    return Outcome(Plan(instance, routes))


def _network(instance: Instance) -> tours.Network:
    data, customers = arrays(instance), len(instance.customers)
    rows = instance.vehicles[["count", "capacity", "fixed_cost", "cost_per_km"]]
    fleet = [
        tours.VehicleType(
            int(min(count, customers)),
            ready=data.earliest[0],
            due=data.latest[0],
            max_weight=capacity,
            fixed_cost=fixed_cost,
            rate=rate,
        )
        for count, capacity, fixed_cost, rate in rows.astype(float).fillna(math.inf).to_numpy()
    ]
    requests = tours.Requests(
        place=np.arange(1, customers + 1),
        earliest=data.earliest[1:],
        latest=data.latest[1:],
        service=data.service[1:],
        weight=data.demand[1:],
    )
    return tours.build_network(_roads(data), requests, fleet)


def _roads(data: Arrays) -> tours.Roads:
    everyone = np.arange(len(data.ids))
    if isinstance(line := data.travel, Straight) and len(everyone) > MOST_IN_A_MATRIX:
        return tours.from_points(line.points, line.pace, line.rounding, line.radius)
    distance, travel = (
        table[everyone[:, None], everyone] for table in (data.distance, data.travel)
    )
    # A road that nobody has time for is closed, and there may be a way around it.
    last = data.latest.max(where=np.isfinite(data.latest), initial=-np.inf)
    late = np.zeros(travel.shape, bool)
    late[:, np.isfinite(np.minimum(data.latest, data.latest[0]))] = True
    late &= data.earliest[0] + travel > last * (1 + 1e-9)
    late[0] |= data.earliest[0] + travel[0] > data.latest * (1 + 1e-9)
    late[:, 0] |= data.earliest + data.service + travel[:, 0] > data.latest[0] * (1 + 1e-9)
    return tours.from_matrices(np.where(late, np.inf, distance), travel)


def _start_visits(start: Plan | None, ids: list[str], types: list[str]) -> list[list[int]]:
    if start is None:
        return []
    node_of = {name: node for node, name in enumerate(ids)}
    visits: list[list[int]] = [[] for _ in types]
    free = {kind: types.index(kind) for kind in set(types)}
    for kind, route in start.routes:
        visits[free[kind]] = [node_of[name] for name in route]
        free[kind] += 1
    return visits
