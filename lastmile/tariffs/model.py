"""The paper's models: the manager's rules (2)–(5), and the operator's problem as M1 and as M2."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lastmile import mip
from lastmile.core.arguments import one_of
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import OutOfTime, Run
from lastmile.mip import Axes, total
from lastmile.mip.bilevel import solve_bilevel
from lastmile.mip.family import parts
from lastmile.tables import scaled, units_of, uses_snapshot
from lastmile.tables.units import TARIFF
from lastmile.tariffs.checker import check
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import Market, Response
from lastmile.tariffs.plan import Plan, plan_of


class Flow(NamedTuple):
    """A volume that pays one dock's tariff, and the most that it can be."""

    volume: mip.Expression
    dock: int
    most: float


class Manager:
    """Level 0 has no variable: it is what (4) leaves when no γ is 1."""

    def __init__(self, market: Market, model: mip.Model, top_level: Ints) -> None:
        self.steps = [range(1, top + 1) for top in top_level.tolist()]  # Λ
        pairs = [(dock, step) for dock, steps in enumerate(self.steps) for step in steps]
        gamma = self.gamma = model.binaries("gamma", pairs)  # (5)
        # (2): the tariff is the floor plus s times this.
        level = self.level = [total(k * gamma[d, k] for k in ks) for d, ks in enumerate(self.steps)]
        model.require(
            "eq3",
            (total(level[d] for d in docks) <= most for docks, most in market.budgets.values()),
        )
        model.require(
            "eq4", (total(gamma[d, k] for k in ks) <= 1 for d, ks in enumerate(self.steps))
        )

    def levels(self, values: Floats) -> Ints:
        levels = np.zeros(len(self.steps), np.int64)
        for dock, step in mip.chosen(self.gamma, values):
            levels[dock] = step
        return levels

    def excluding(self, matrix: mip.Matrix, levels: Ints) -> mip.Matrix:
        """The matrix with a row that rules out these levels."""
        row = np.zeros(len(matrix.cost))
        for (dock, step), variable in self.gamma.items():
            row[variable.index] = 1 if step == levels[dock] else -1
        return matrix.with_rows(csr_array(row[None]), -np.inf, float(np.count_nonzero(levels) - 1))


class Detailed:
    """M1's operator, (6)–(13). A vehicle is a lane with a number, and i an order."""

    def __init__(self, market: Market, model: mip.Model) -> None:
        self.market, d = market, market.size.tolist()
        stop = market.stop[market.group_of]  # φ; infinite outside an order's slots
        needed = np.minimum(market.most, len(d))
        mip.require_buildable(int(np.isfinite(stop).sum(axis=0) @ needed))
        phi, orders = stop.tolist(), range(len(d))
        vehicles = [(b, k) for b, most in enumerate(needed.tolist()) for k in range(most)]
        usable = ((i, b, k) for b, k in vehicles for i in orders if phi[i][b] < np.inf)
        x = self.x = model.binaries("x", usable)  # (11)
        y = model.binaries("y", vehicles)  # (12)
        X = model.binaries("X", orders)  # (13)
        dock, delta, V = market.dock_of.tolist(), market.fixed.tolist(), market.capacity.tolist()
        self.flows = [Flow(d[i] * x[i, b, k], dock[b], d[i]) for i, b, k in model.in_time(x)]
        self.cost = (  # (6), without its first term
            total(phi[i][b] * x[i, b, k] for i, b, k in model.in_time(x))
            + total(delta[b] * y[b, k] for b, k in y)
            + total(market.express * X[i] for i in orders)
        )

        in_vehicle, of_order, places = defaultdict(list), defaultdict(list), defaultdict(list)
        for (i, b, k), flow in zip(x, self.flows, strict=True):
            in_vehicle[b, k].append(flow.volume)
            of_order[i].append(x[i, b, k])
        # With quotas (39), each satellite has its own vehicles to number, and their sum counts.
        shared = needed == market.count[market.kind_of]
        own = set(market.kind_of[~shared].tolist())
        for b, k in y:
            places[market.kind_of[b], None if market.kind_of[b] in own else k].append(y[b, k])
        self.volume = _by_dock(market, self.flows)
        model.require("eq7", (v <= market.room[j] for j, v in enumerate(self.volume)))
        model.require("eq8", (total(in_vehicle[b, k]) <= V[b] * y[b, k] for b, k in y))
        model.require(
            "eq9",
            (
                total(ys) <= (int(market.count[p]) if k is None else 1)
                for (p, k), ys in places.items()
            ),
        )
        model.require("eq10", (total(of_order[i]) + X[i] == 1 for i in orders))

    def response(self, values: Floats) -> Response:
        return self.market.loaded({i: (b, k + 1) for i, b, k in mip.chosen(self.x, values)})


class Aggregated:
    """M2's operator, (15)–(22), for some groups c or all. b is a lane."""

    def __init__(self, market: Market, model: mip.Model, groups: Ints | None = None) -> None:
        self.market = market
        self.groups = np.arange(len(market.groups)) if groups is None else groups
        C, dock, kind = self.groups.tolist(), market.dock_of.tolist(), market.kind_of.tolist()
        f, alpha, beta = market.stop.tolist(), market.mean_size.tolist(), market.demand.tolist()
        lanes = np.flatnonzero(np.isfinite(market.stop[C]).any(axis=0) & (market.most > 0)).tolist()
        q = self.q = model.variables("q", [(c, b) for c in C for b in lanes if f[c][b] < np.inf])
        Q = self.Q = model.variables("Q", C)  # (20), (21)
        # No lane needs more vehicles than can be filled, and no vehicle more room than the dock.
        load = np.minimum(market.room[market.dock_of], market.demand[C].sum())
        V = np.minimum(market.capacity, load)
        most = np.minimum(market.most, np.ceil(load / V.clip(1e-12) - 1e-9))  # (39)
        Y = self.Y = {b: model.variables("Y", [b], most[b], integer=True)[b] for b in lanes}  # (22)

        limit = np.minimum(load, V * most).tolist()
        self.flows = [Flow(1.0 * q[c, b], dock[b], min(beta[c], limit[b])) for c, b in q]
        self.cost = (  # (15), without its first term
            total(f[c][b] / alpha[c] * q[c, b] for c, b in q)
            + total(market.fixed[b] * Y[b] for b in lanes)
            + total(market.express / alpha[c] * Q[c] for c in C)
        )
        self.volume = _by_dock(market, self.flows)
        self.docks = sorted({dock[b] for b in lanes})
        model.require("eq16", (self.volume[j] <= market.room[j] for j in self.docks))
        model.require("eq17", (total(q[c, b] for c in C if (c, b) in q) <= V[b] * Y[b] for b in Y))
        kinds = sorted({kind[b] for b in lanes})
        self.hired = {p: total(Y[b] for b in lanes if kind[b] == p) for p in kinds}
        model.require("eq18", (self.hired[p] <= int(market.count[p]) for p in kinds))
        model.require(
            "eq19", (total(q[c, b] for b in lanes if (c, b) in q) + Q[c] == beta[c] for c in C)
        )

    def fleet(self, values: Floats) -> Ints:
        fleet = np.zeros(len(self.market.lanes), np.int64)
        fleet[list(self.Y)] = values[[count.index for count in self.Y.values()]].round()
        return fleet

    def response(self, values: Floats) -> Response:
        flow = np.zeros(self.market.stop.shape)
        for pair, variable in self.q.items():
            flow[pair] = max(0.0, float(f"{values[variable.index]:.15g}"))
        fleet = self.fleet(values)
        flow *= (fleet > 0) & (flow > 1e-11 * self.market.demand[:, None])
        return self.market.pooled(fleet, flow, self.groups)


def _by_dock(market: Market, flows: list[Flow]) -> list[mip.Expression]:
    volumes = defaultdict(list)
    for flow in flows:
        volumes[flow.dock].append(flow.volume)
    return [total(volumes[dock]) for dock in range(len(market.docks))]


Formulation = Detailed | Aggregated


@uses_snapshot
def build_model(instance: Instance, model: str = "m2") -> mip.PaperModel:
    """The high-point problem of "m1" or "m2", to extend, solve or export.

    Its `solve` adds cuts until the response is optimal for the operator, so constraints that are
    added bind the manager. An export has no cuts, and minimises minus the revenue.
    """
    # Both are built from this module's classes.
    from lastmile.tariffs.heuristics import HighPoint
    from lastmile.tariffs.operator import Operator, slack

    detailed, units = one_of("model", model, ["m1", "m2"]) == "m1", units_of(instance)
    market, working = Market(instance), Market(scaled(instance))
    point = HighPoint(market, None, detailed)
    manager, formulation = point.manager, point.operator
    paid = point.model.rows([formulation.cost]).toarray()[0] - point.matrix.cost
    level = point.model.rows(manager.level)

    def search(matrix: mip.Matrix, columns: Floats, run: Run, nodes: int | None) -> mip.Solution:
        try:
            operator = Operator(working, run, detailed, tuned=not detailed)
        except OutOfTime:
            return mip.Solution()

        def cut(values: Floats, run: Run) -> tuple[Floats, float, float] | None:  # (29), (52)
            tariffs = working.tariffs(manager.levels(values))
            if (reply := operator.best(tariffs, run)).tolerance(tariffs):
                return None
            row, most = np.zeros(len(columns)), reply.response.total(working.floor)
            row[: len(paid)] = paid * columns[: len(paid)] / units.money
            row[: len(paid)] -= working.step * reply.response.volume @ level
            return row, most, slack(most) / 4

        leader = np.array([gamma.index for gamma in manager.gamma.values()], np.int64)
        return solve_bilevel(matrix, leader, cut, run, nodes)

    def plans(values: Floats) -> list[Plan]:
        tariffs = units.inverse().express(working.tariffs(manager.levels(values)), TARIFF)
        return [plan_of(market, tariffs, formulation.response(values))]

    families = _families(market, point.model, manager, formulation, units.weight)
    rows = dict.fromkeys([f"eq{n}" for n in (7, 8, 16, 17, 19, 49, 50, 51)], units.weight)
    return mip.PaperModel(point.model, families, plans, check, units.money, rows, True, search)


def _families(
    market: Market, model: mip.Model, manager: Manager, operator: Formulation, weight: float
) -> list[mip.Family]:
    docks, lanes, instance = market.docks, market.lanes, market.instance
    dock = {"satellite": instance.satellites["id"], "slot": instance.satellites["slot"]}
    lane = dock | {"type": instance.vehicles["type"]}
    step = {"step": range(1, market.top_level.max(initial=0) + 1)}

    def family(name: str, axes: Axes, ids: Callable[..., Any], unit: float = 1.0) -> mip.Family:
        named = model.named(name).items()
        return mip.Family(name, axes, {ids(*parts(key)): each for key, each in named}, unit)

    if isinstance(operator, Detailed):
        orders = instance.orders["id"].tolist()
        numbers = range(1, min(market.most.max(initial=0), len(orders)) + 1)
        vehicle: Axes = {**lane, "vehicle": numbers}
        flow: Axes = {"order": orders, **vehicle}
        own = [
            family("x", flow, lambda i, b, k: (orders[i], *lanes[b], k + 1)),
            family("y", vehicle, lambda b, k: (*lanes[b], k + 1)),
            family("X", {"order": orders}, orders.__getitem__),
        ]
    else:
        groups = [(cluster, " ".join(slots)) for cluster, slots in market.groups]
        group = {"cluster": [cluster for cluster, _ in groups], "slots": [s for _, s in groups]}
        flow = {**group, **lane}
        own = [
            family("q", flow, lambda c, b: (*groups[c], *lanes[b]), weight),
            family("Q", group, groups.__getitem__, weight),
            family("Y", lane, lanes.__getitem__),
        ]
    flows = list(own[0])
    tariffs = [market.floor[d] + market.step * level for d, level in enumerate(manager.level)]
    return [
        family("gamma", {**dock, **step}, lambda d, k: (*docks[d], k)),
        *own,
        family("mu", {**flow, **step}, lambda n, k: (*flows[n], k), weight),
        mip.Family("tariff", dock, dict(zip(docks, tariffs, strict=True))),
        mip.Family("volume", dock, dict(zip(docks, operator.volume, strict=True))),
    ]
