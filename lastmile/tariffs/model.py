"""The paper's bi-level model: the leader's rules (2)–(5), and the high-point problem (28)–(30).

In the high-point problem, the leader chooses the follower's response as well as the tariffs. The
follower's part of it, model M1 or M2, is in `lastmile.tariffs.follower.formulations`. In the
indices below, j is a dock, k is a level, and n is the number of a flow.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from lastmile import mip
from lastmile.core.arguments import one_of
from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import InputError
from lastmile.core.run import OutOfTime, Run
from lastmile.mip import Axes, Family, total
from lastmile.mip.answer import PlanConversion
from lastmile.mip.bilevel import Cut, solve_bilevel
from lastmile.mip.paper_model import Search
from lastmile.mip.starts import Decisions
from lastmile.tables import scaled, units_of, uses_snapshot
from lastmile.tables.units import TARIFF
from lastmile.tariffs.checker import STEP_TOLERANCE, check
from lastmile.tariffs.follower.formulations import (
    AggregatedFormulation,
    DetailedFormulation,
    Formulation,
)
from lastmile.tariffs.follower.problem import FollowerProblem
from lastmile.tariffs.follower.solution import cost_tolerance
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import Market, Response
from lastmile.tariffs.plan import Plan, levels_of, make_plan

# The constraints whose terms are volumes, and which are therefore scaled as volumes are.
VOLUME_CONSTRAINTS = ("eq7", "eq8", "eq16", "eq17", "eq19", "eq49", "eq50", "eq51")


def mean_cap_constraints(
    market: Market, level: Sequence[mip.Expression]
) -> Iterator[mip.Expression]:
    """Yield constraint (3) for each capped satellite of a `market`, given each dock's `level`."""
    for cap in market.mean_caps:
        yield total(level[j] for j in cap.docks) <= cap.max_total_level


class LeaderFormulation:
    """The leader's rules (2)–(5) for a `market`, added to a `model`, up to each `max_level`.

    Attributes
    ----------
    steps
        The levels above 0 of each dock: the paper's Λ.
    gamma
        Binary variables: dock j is at level k. A dock is at level 0 if none of them is 1.
    level
        The level of each dock, as an expression. By (2), it determines the tariff.
    """

    def __init__(self, market: Market, model: mip.Model, max_level: Ints) -> None:
        self.steps = steps = [range(1, highest + 1) for highest in max_level.tolist()]
        docks = range(len(steps))
        self.gamma = gamma = model.binaries("gamma", [(j, k) for j in docks for k in steps[j]])
        self.level = [total(k * gamma[j, k] for k in steps[j]) for j in docks]

        model.require("eq3", mean_cap_constraints(market, self.level))
        model.require("eq4", (total(gamma[j, k] for k in steps[j]) <= 1 for j in docks))

    def read_levels(self, values: Floats) -> Ints:
        """Return the level of each dock in a solution's `values`."""
        levels = np.zeros(len(self.steps), np.int64)
        for dock, level in mip.chosen(self.gamma, values):
            levels[dock] = level
        return levels

    def add_no_good_cut(self, matrix: mip.Matrix, levels: Ints) -> mip.Matrix:
        """Return a copy of the model's `matrix` with a row that excludes exactly these `levels`."""
        row = np.zeros(len(matrix.cost))
        for (dock, level), variable in self.gamma.items():
            row[variable.index] = 1 if level == levels[dock] else -1
        return matrix.with_rows(csr_array(row[None]), -np.inf, float(np.count_nonzero(levels) - 1))


def add_value_function_cut(
    matrix: mip.Matrix,
    market: Market,
    cost_row: csr_array,
    level_rows: csr_array,
    response: Response,
) -> mip.Matrix:
    """Add cut (29), or (52): at any tariffs, the follower pays no more than for a known response.

    The known response costs what it does at the minimum tariffs, plus the tariff step times its
    volume for each level of each dock.

    Parameters
    ----------
    matrix
        A high-point problem.
    market
        Its instance.
    cost_row
        The follower's total cost, tariffs included, as a row over the matrix's columns.
    level_rows
        The level of each dock, as rows over the same columns.
    response
        The known response, which need not be optimal.

    Returns
    -------
    Matrix
        A copy with the cut.
    """
    row = cost_row - csr_array([market.tariff_step * response.volume]) @ level_rows
    base_cost = response.total_cost(market.min_tariff)
    # The margin is far below the tolerance, so a response within it still counts as optimal.
    return matrix.with_rows(row, -math.inf, base_cost + cost_tolerance(base_cost) / 100)


class HighPointProblem:
    """The relaxed extended high-point problem (28)–(30), linearised as in Appendix A.1.

    Parameters
    ----------
    market
        The instance.
    run
        The time limit for building the model, or None for no limit.
    detailed
        Whether the follower's model is M1, or else M2.

    Attributes
    ----------
    model
        The model without cuts. It minimises the negative of the revenue.
    matrix
        The same as arrays, with the cuts that have been added.
    leader, follower
        The variables of each side.
    """

    def __init__(self, market: Market, run: Run | None, detailed: bool) -> None:
        self.market = market
        self.model = model = mip.Model("high_point", run)
        self.follower: Formulation = (
            DetailedFormulation(market, model) if detailed else AggregatedFormulation(market, model)
        )
        self.leader = LeaderFormulation(market, model, market.max_level)
        revenue = self._linearise_revenue()
        model.minimise([-1.0 * revenue])

        self.matrix = model.matrix()
        self._cost_row = model.rows([revenue + self.follower.delivery_cost])
        self._level_rows = model.rows(self.leader.level)

    def _linearise_revenue(self) -> mip.Expression:
        """Add McCormick's constraints for μ, the product of γ and a flow, and return the revenue.

        The numbers are those of M2. For M1 they are (40)–(46), where μ is an order's volume times
        the paper's ζ. The second term of (40) is printed without that volume, and we include it.
        """
        market = self.market
        model = self.model
        flows = self.follower.flows
        # Each μ brings three rows, so it counts four times towards the limit on memory.
        mip.require_buildable(4 * sum(market.max_level[flow.dock] for flow in flows))

        keys = [(n, k) for n, flow in enumerate(flows) for k in self.leader.steps[flow.dock]]
        mu = model.variables("mu", keys)
        gamma = {(n, k): self.leader.gamma[flows[n].dock, k] for n, k in keys}
        q = [flow.volume for flow in flows]
        M = [flow.max_volume for flow in flows]
        model.require("eq49", (mu[n, k] <= q[n] for n, k in mu))
        model.require("eq50", (mu[n, k] <= M[n] * gamma[n, k] for n, k in mu))
        model.require("eq51", (mu[n, k] >= M[n] * (gamma[n, k] - 1) + q[n] for n, k in mu))

        base = total(market.min_tariff[flow.dock] * flow.volume for flow in model.in_time(flows))
        surcharge = total(market.tariff_step * k * mu[n, k] for n, k in model.in_time(mu))
        return base + surcharge  # (47)

    def add_cut(self, response: Response) -> None:
        """Add the cut (29) of a known `response`."""
        self.matrix = add_value_function_cut(
            self.matrix, self.market, self._cost_row, self._level_rows, response
        )

    def exclude(self, levels: Ints) -> None:
        """Rule out the tariffs at these `levels`."""
        self.matrix = self.leader.add_no_good_cut(self.matrix, levels)


@uses_snapshot
def build_model(instance: Instance, model: str = "m2") -> mip.PaperModel:
    """Build the paper's high-point problem, to extend, solve or export.

    The model's ``solve`` adds the paper's cuts until the response is optimal for the operator, so
    it maximises the revenue of the bi-level problem. Constraints that you add bind the manager. To
    change what the operator may do, edit the instance. The LP relaxation and the exports have no
    cuts, so they only bound the revenue. An export minimises the negative of the revenue, and
    its plan passes the checker only if the operator happens to agree with the response.

    Parameters
    ----------
    instance
        An instance from `read` or one of the generators.
    model
        The operator's model: ``"m1"``, which loads whole orders, or the default ``"m2"``, which
        pools volumes.

    Returns
    -------
    lastmile.mip.PaperModel
        Its families are ``gamma`` and ``mu``, the expressions ``tariff`` and ``volume``, and either
        ``x``, ``y`` and ``X`` for M1, or ``q``, ``Q`` and ``Y`` for M2. Its ``families`` table
        lists their indices.

    Raises
    ------
    InputError
        If `model` is unknown.
    SolverError
        If the model would be too large for the memory.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> instance = tariffs.generate(12, types=1, seed=1).with_settings(tariff_step=15)
    >>> model = tariffs.build_model(instance)
    >>> model.require("cheap", model["tariff"]["s1", "h2"] <= 10)
    >>> model.solve().plan.tariffs["s1", "h2"]
    9.0
    """
    detailed = one_of("model", model, ["m1", "m2"]) == "m1"
    units = units_of(instance)
    high_point = HighPointProblem(Market(instance), None, detailed)
    solver = _HighPointSolver(high_point, detailed)
    return mip.PaperModel(
        high_point.model,
        _make_families(high_point, units.weight),
        PlanConversion(Plan, solver.read_plans, solver.read_decisions, check),
        money=units.money,
        row_units=dict.fromkeys(VOLUME_CONSTRAINTS, units.weight),
        maximises=True,
        bilevel_search=solver.search,
    )


class _HighPointSolver:
    """Solves the model of `build_model`, after a user may have extended it.

    The high-point problem is written in the user's units, and reaches `search` scaled. The
    follower's problem is solved on a scaled copy of the instance.
    """

    def __init__(self, high_point: HighPointProblem, detailed: bool) -> None:
        self._high_point = high_point
        self._is_detailed = detailed
        self._units = units_of(high_point.market.instance)
        self._scaled_market = Market(scaled(high_point.market.instance))

        model = high_point.model
        delivery_costs = model.rows([high_point.follower.delivery_cost]).toarray()[0]
        revenues = -high_point.matrix.cost
        self._follower_costs = delivery_costs + revenues
        self._level_rows = model.rows(high_point.leader.level)

    def search(self, search: Search) -> mip.Solution:
        """Solve the bi-level problem. This is the model's `SearchFunction`."""
        matrix, column_units, run, nodes, start, show_log = search
        detailed = self._is_detailed
        try:
            follower = FollowerProblem(
                self._scaled_market, run, detailed=detailed, strengthened=not detailed
            )
        except OutOfTime:
            return replace(start or mip.Solution(), bound=-math.inf)

        gamma = self._high_point.leader.gamma
        leader_columns = np.array([variable.index for variable in gamma.values()], np.int64)
        separate = partial(self._separate, follower, column_units)
        return solve_bilevel(matrix, leader_columns, separate, run, nodes, start, show_log)

    def _separate(
        self, follower: FollowerProblem, column_units: Floats, values: Floats, run: Run
    ) -> Cut | None:
        """Make the scaled cut (29) for the tariffs in a solution, or None if the time runs out."""
        market = self._scaled_market
        tariffs = self._scaled_tariffs(values)
        solution = follower.solve(tariffs, run)
        if not solution.is_optimal(tariffs):
            return None

        # The user's own variables come after the paper's, and are not in the cut.
        printed = slice(len(self._follower_costs))
        row = np.zeros(len(column_units))
        row[printed] = self._follower_costs * column_units[printed] / self._units.money
        row[printed] -= market.tariff_step * solution.response.volume @ self._level_rows
        base_cost = solution.response.total_cost(market.min_tariff)
        return Cut(row, limit=base_cost, margin=cost_tolerance(base_cost) / 4)

    def read_plans(self, values: Floats) -> list[Plan]:
        """Return the one plan in a solution's values, in the user's units."""
        tariffs = self._units.inverse().express(self._scaled_tariffs(values), TARIFF)
        response = self._high_point.follower.read_response(values)
        return [make_plan(self._high_point.market, tariffs, response)]

    def read_decisions(self, plans: Sequence[Plan]) -> Decisions:
        """Return the tariffs of a start. The operator's response to them is found again."""
        (plan,) = plans
        market = self._high_point.market
        if set(plan.tariffs) != set(market.docks):
            raise InputError("the start plan's tariffs are for other satellites or slots")

        levels = levels_of(market, plan)
        for dock, nearest in zip(market.docks, market.tariffs(levels), strict=True):
            if abs(plan.tariffs[dock] - nearest) > STEP_TOLERANCE * market.tariff_step:
                raise InputError(
                    f"the start plan's tariff of {plan.tariffs[dock]:g} for {dock} is not on the "
                    f"instance's steps of {market.tariff_step:g}"
                )
        docks_and_levels = zip(market.docks, levels.tolist(), strict=True)
        return {"gamma": [(*dock, level) for dock, level in docks_and_levels if level]}

    def _scaled_tariffs(self, values: Floats) -> Floats:
        return self._scaled_market.tariffs(self._high_point.leader.read_levels(values))


def _make_families(high_point: HighPointProblem, volume_unit: float) -> list[Family]:
    """Index the model's variables by the ids in the instance's tables."""
    market = high_point.market
    leader, follower = high_point.leader, high_point.follower
    satellites = market.instance.satellites
    dock_axes: Axes = {"satellite": satellites["id"], "slot": satellites["slot"]}
    lane_axes: Axes = {**dock_axes, "type": market.instance.vehicles["type"]}
    steps = range(1, market.max_level.max(initial=0) + 1)

    if isinstance(follower, DetailedFormulation):
        follower_families = _m1_families(follower, lane_axes)
    else:
        follower_families = _m2_families(follower, lane_axes, volume_unit)
    flows = follower_families[0]  # x or q, in the order of the formulation's flows.
    flow_ids = list(flows)

    gamma = {(*market.docks[j], k): variable for (j, k), variable in leader.gamma.items()}
    mu = {(*flow_ids[n], k): variable for (n, k), variable in high_point.model.named("mu").items()}
    tariff = {
        dock_id: market.min_tariff[j] + market.tariff_step * leader.level[j]
        for j, dock_id in enumerate(market.docks)
    }
    volume = dict(zip(market.docks, follower.volume, strict=True))
    return [
        Family("gamma", {**dock_axes, "step": steps}, gamma),
        *follower_families,
        Family("mu", {**flows.axes, "step": steps}, mu, volume_unit),
        Family("tariff", dock_axes, tariff),
        Family("volume", dock_axes, volume),
    ]


def _m1_families(follower: DetailedFormulation, lane_axes: Axes) -> list[Family]:
    market = follower.market
    lanes = market.lanes
    orders = market.instance.orders["id"].tolist()
    num_vehicles = min(market.max_vehicles.max(initial=0), len(orders))
    vehicle_axes: Axes = {**lane_axes, "vehicle": range(1, num_vehicles + 1)}

    x = {(orders[i], *lanes[b], k + 1): variable for (i, b, k), variable in follower.x.items()}
    y = {(*lanes[b], k + 1): variable for (b, k), variable in follower.y.items()}
    X = {orders[i]: variable for i, variable in follower.X.items()}
    return [
        Family("x", {"order": orders, **vehicle_axes}, x),
        Family("y", vehicle_axes, y),
        Family("X", {"order": orders}, X),
    ]


def _m2_families(
    follower: AggregatedFormulation, lane_axes: Axes, volume_unit: float
) -> list[Family]:
    lanes = follower.market.lanes
    groups = [(cluster, " ".join(slots)) for cluster, slots in follower.market.groups]
    group_axes: Axes = {
        "cluster": [cluster for cluster, _ in groups],
        "slots": [slots for _, slots in groups],
    }

    q = {(*groups[c], *lanes[b]): variable for (c, b), variable in follower.q.items()}
    Q = {groups[c]: variable for c, variable in follower.Q.items()}
    Y = {lanes[b]: variable for b, variable in follower.Y.items()}
    return [
        Family("q", {**group_axes, **lane_axes}, q, volume_unit),
        Family("Q", group_axes, Q, volume_unit),
        Family("Y", lane_axes, Y),
    ]
