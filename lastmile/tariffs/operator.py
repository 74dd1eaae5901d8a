"""The operator's best response to given tariffs, and the manager's favourite among equal ones."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.tariffs.market import Market, Response
from lastmile.tariffs.model import Aggregated, Detailed, Formulation

# Flows are settled at tariffs lower by this share, which breaks ties in the manager's favour.
DISCOUNT = 1e-7
# Capacities count in their common divisor if the largest is at most this many.
MOST_UNITS = 40


def slack(cost: float) -> float:
    """Costs that differ by less than this are equal."""
    return 1e-5 + 1e-8 * abs(cost)


class Reply(NamedTuple):
    """A response, and a bound on the total cost of any."""

    response: Response
    bound: float

    def tolerance(self, tariffs: Floats) -> float:
        cost = self.response.total(tariffs)
        return cost - self.bound if cost - self.bound > slack(cost) else 0.0


class Operator:
    """M1 or M2 as a single-level model. `tuned` adds what helps HiGHS on M2, for our default."""

    def __init__(
        self,
        market: Market,
        run: Run | None,
        detailed: bool = False,
        groups: Ints | None = None,
        tuned: bool = False,
    ) -> None:
        self.market, self.tuned = market, tuned
        model = self.model = mip.Model("operator", run)
        self.formulation: Formulation = (
            Detailed(market, model) if detailed else Aggregated(market, model, groups)
        )
        if tuned and isinstance(self.formulation, Aggregated):
            tighten(model, self.formulation)
        model.minimise([self.formulation.cost])
        self.matrix, self.volume = model.matrix(), model.rows(self.formulation.volume)

    def _priced(self, tariffs: Floats) -> mip.Matrix:
        return replace(self.matrix, cost=self.matrix.cost + tariffs @ self.volume)

    def _solve(self, matrix: mip.Matrix, run: Run, nodes: int | None = None) -> mip.Solution:
        return mip.solve(
            matrix, run, nodes=nodes, lean=self.tuned, presolve=not self.tuned, log=False
        )

    def _response(self, tariffs: Floats, values: Floats, run: Run) -> Response:
        if isinstance(self.formulation, Detailed):
            return self.formulation.response(values)
        return self.with_fleet(tariffs, self.formulation.fleet(values), run)

    def with_fleet(self, tariffs: Floats, fleet: Ints, run: Run) -> Response:
        """M2's best flows for a fleet. As a vertex, they are free of a MIP's rounding errors."""
        assert isinstance(self.formulation, Aggregated)
        matrix, counts = self._priced((1 - DISCOUNT) * tariffs), self.formulation.Y
        lower, upper = matrix.lower.copy(), matrix.upper.copy()
        columns = [count.index for count in counts.values()]
        lower[columns] = upper[columns] = fleet[list(counts)]
        # Scaled up, so that the discount is not lost in the solver's tolerance.
        cost = np.where(matrix.integer, 0, matrix.cost)
        cost *= 1e6 / max(cost.max(initial=0), 1e-9)
        fixed = replace(matrix, cost=cost, lower=lower, upper=upper, integer=cost < 0)
        untimed = replace(run.part(), seconds=math.inf)
        values = mip.solve(fixed, untimed, log=False).values
        assert values is not None  # Express is always open.
        return self.formulation.response(values)

    def all_express(self) -> Response:
        return self.formulation.response(np.zeros(len(self.matrix.cost)))

    def best(self, tariffs: Floats, run: Run, nodes: int | None = None) -> Reply:
        """Problem (24). If the time runs out, the reply has a tolerance."""
        solution = self._solve(self._priced(tariffs), run, nodes)
        if solution.values is None:
            return Reply(self.all_express(), max(0.0, solution.bound))
        return Reply(self._response(tariffs, solution.values, run), max(0.0, solution.bound))

    def volumes(self, tariffs: Floats, run: Run) -> Floats | None:
        """Each dock's volume in a best response, if that is proven in time."""
        solution = self._solve(self._priced(tariffs), run)
        if solution.values is None or not solution.optimal:
            return None
        return (self.volume @ solution.values).round(7)

    def favourite(self, tariffs: Floats, reply: Reply, run: Run) -> tuple[Response, bool]:
        """Problem (31)–(33): the most revenue at the optimal cost, and whether that is proven."""
        value, priced = reply.response.total(tariffs), self._priced(tariffs)
        equal = priced.with_rows(csr_array(priced.cost[None]), -np.inf, value + slack(value) / 4)
        solution = self._solve(replace(equal, cost=-(tariffs @ self.volume)), run)
        found = [] if solution.values is None else [self._response(tariffs, solution.values, run)]
        return _most_revenue(tariffs, [reply.response, *found]), bool(run.remaining)

    def favourite_by_cuts(self, tariffs: Floats, reply: Reply, run: Run) -> tuple[Response, bool]:
        """Algorithm 2: cut off one optimal response after another, until the cost rises."""
        value, matrix = reply.response.total(tariffs), self._in_whole_units(self._priced(tariffs))
        ties, width = [reply.response], len(matrix.cost)
        while (solution := self._solve(matrix, run)).values is not None:
            if solution.objective > value + slack(value):
                break
            whole = solution.values[:width].round()
            ties.append(self.formulation.response(whole * self._units()))
            matrix = _excluding(matrix, whole)
        return _most_revenue(tariffs, ties), bool(run.remaining)

    def _units(self) -> Floats:
        """What one unit of each variable stands for: for a volume, its finest decimal."""
        sizes = np.r_[self.market.size, self.market.capacity, self.market.room]
        scales = (10.0**k for k in range(7))
        scale = next(
            (s for s in scales if np.allclose(sizes * s, (sizes * s).round(), 0, 1e-6)), 1e6
        )
        unit = max(1, np.gcd.reduce((sizes * scale).round().astype(np.int64))) / scale
        return np.where(self.matrix.integer, 1.0, unit)

    def _in_whole_units(self, matrix: mip.Matrix) -> mip.Matrix:
        """No-good cuts need whole, bounded variables."""
        units = self._units()
        most = np.where(matrix.integer, matrix.upper, self.market.demand.max(initial=0))
        return replace(
            matrix,
            cost=matrix.cost * units,
            upper=(most / units).round(),
            integer=units > 0,
            rows=csr_array(matrix.rows @ diags_array(units)),
        )


def tighten(model: mip.Model, operator: Aggregated) -> None:
    """Whole variables for sums of vehicles, and a rounding cut for each dock.

    Branching on one lane only moves a fraction to the next satellite, and branching on a sum does
    not. The cut says that a dock's last, partial load needs a whole vehicle.
    """
    market, counts = operator.market, operator.Y
    millionths = (market.capacity[list(counts)] * 1e6).round().astype(np.int64)
    unit = np.gcd.reduce(millionths) / 1e6
    sums = list(operator.hired.values())
    exact = np.allclose(millionths / 1e6, market.capacity[list(counts)], rtol=1e-12, atol=0)
    if exact and 0 < millionths.max(initial=0) <= 1e6 * unit * MOST_UNITS:
        units = {
            dock: mip.total(
                round(market.capacity[b] / unit) * counts[b]
                for b in counts
                if market.dock_of[b] == dock
            )
            for dock in operator.docks
        }
        for dock, hired in units.items():
            whole, rest = divmod(min(market.room[dock], market.demand[operator.groups].sum()), unit)
            if rest > 1e-6 * unit:
                model.require(
                    "rounding", [operator.volume[dock] - rest * hired <= whole * (unit - rest)]
                )
        sums += [*units.values(), mip.total(units.values())]
    else:
        sums.append(mip.total(sums))
    totals = model.variables("N", range(len(sums)), integer=True)
    model.require("total", (totals[k] == each for k, each in enumerate(sums)))


def _most_revenue(tariffs: Floats, responses: list[Response]) -> Response:
    """The first is optimal; another counts only if it really costs no more."""
    value = responses[0].total(tariffs)
    equal = [each for each in responses if each.total(tariffs) <= value + slack(value)]
    return max(equal, key=lambda each: round(float(tariffs @ each.volume), 9))


def _excluding(matrix: mip.Matrix, point: Floats) -> mip.Matrix:
    """(34)–(38), with M twice the range: the printed one would cut off every binary vector."""
    count, most = len(point), matrix.upper[: len(point)]
    between = csr_array((count, len(matrix.cost) - count))
    x, M = eye_array(count), diags_array(2 * most)
    wider = matrix.with_integers(np.r_[most, np.ones(count)])  # z, then δ
    wider = wider.with_rows(csr_array(hstack([-x, between, x, -M])), -np.inf, -point)
    wider = wider.with_rows(csr_array(hstack([x, between, x, M])), -np.inf, point + 2 * most)
    some = np.r_[np.zeros(len(matrix.cost)), np.ones(count), np.zeros(count)]
    return wider.with_rows(csr_array(some[None]), 1, np.inf)
