"""The paper's Algorithm 1, with the linearisation of its Appendix A.1: methods `m1` and `m2`."""

import math
from contextlib import suppress

from scipy.sparse import csr_array

from lastmile import mip
from lastmile.core.arguments import one_of, share
from lastmile.core.arrays import Ints
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.mip import total
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.ledger import Ledger
from lastmile.tariffs.market import Market, Response
from lastmile.tariffs.model import Aggregated, Detailed, Manager
from lastmile.tariffs.operator import Operator, Reply, slack
from lastmile.tariffs.plan import Plan, levels_of, plan_of


class HighPoint:
    """The relaxed extended high-point problem (28)–(30): the manager picks the response too."""

    def __init__(self, market: Market, run: Run | None, detailed: bool) -> None:
        self.market = market
        model = self.model = mip.Model("high_point", run)
        self.operator = Detailed(market, model) if detailed else Aggregated(market, model)
        self.manager = Manager(market, model, market.top_level)
        flows, gamma = self.operator.flows, self.manager.gamma
        mip.require_buildable(4 * sum(market.top_level[flow.dock] for flow in flows))
        # μ is γ times a flow. For M1 it is the order's volume times ζ, as we interpret (40).
        pairs = [(n, k) for n, flow in enumerate(flows) for k in self.manager.steps[flow.dock]]
        mu = model.variables("mu", pairs)
        chosen = {(n, k): gamma[flows[n].dock, k] for n, k in pairs}
        model.require("eq49", (mu[n, k] <= flows[n].volume for n, k in mu))
        model.require("eq50", (mu[n, k] <= flows[n].most * chosen[n, k] for n, k in mu))
        model.require(
            "eq51",
            (mu[n, k] >= flows[n].most * (chosen[n, k] - 1) + flows[n].volume for n, k in mu),
        )
        revenue = total(  # (47)
            market.floor[flow.dock] * flow.volume for flow in model.in_time(flows)
        ) + total(market.step * k * mu[n, k] for n, k in model.in_time(mu))
        model.minimise([-1.0 * revenue])
        self.matrix = model.matrix()
        self._total = model.rows([revenue + self.operator.cost])
        self._level = model.rows(self.manager.level)

    def cut(self, response: Response) -> None:
        """(29), (52): whatever the tariffs, the operator pays no more than for this response."""
        row = self._total - csr_array([self.market.step * response.volume]) @ self._level
        most = response.total(self.market.floor)
        self.matrix = self.matrix.with_rows(row, -math.inf, most + slack(most) / 100)

    def exclude(self, levels: Ints) -> None:
        self.matrix = self.manager.excluding(self.matrix, levels)


def m1(
    instance: Instance, run: Run, start: Plan | None, *, ties: str = "problem", gap: float = 0.0
) -> Outcome[Plan]:
    """`ties` finds the optimistic response by "problem" (31)–(33) or by Algorithm 2's "cuts".
    `iterations` counts rounds, and `gap` is the paper's ε as a share."""
    return _algorithm_1(Market(instance), run, start, True, ties, share("gap", gap))


def m2(
    instance: Instance, run: Run, start: Plan | None, *, ties: str = "problem", gap: float = 0.0
) -> Outcome[Plan]:
    """The same for the aggregated model."""
    return _algorithm_1(Market(instance), run, start, False, ties, share("gap", gap))


def _algorithm_1(
    market: Market, run: Run, start: Plan | None, detailed: bool, ties: str, gap: float
) -> Outcome[Plan]:
    one_of("way to break ties", ties, ["problem", "cuts"])
    ledger = Ledger(market, run, gap)
    search = ledger.search_budget()
    with suppress(OutOfTime):
        operator = Operator(market, search, detailed)
        if start is not None:
            tariffs = market.tariffs(levels_of(market, start))
            reply = operator.best(tariffs, search)
            ledger.offer(tariffs, Reply(operator.favourite(tariffs, reply, search)[0], reply.bound))
        _iterate(ledger, HighPoint(market, search, detailed), operator, ties, search)
        if ledger.plan is None:
            ledger.offer(market.floor, operator.best(market.floor, search))
    if ledger.plan is None:
        nothing = market.loaded({})._replace(loads={} if detailed else None)
        ledger.plan = plan_of(market, market.floor, nothing, tolerance=nothing.cost)
    return ledger.outcome()


def _iterate(ledger: Ledger, master: HighPoint, operator: Operator, ties: str, run: Run) -> None:
    favourite = operator.favourite if ties == "problem" else operator.favourite_by_cuts
    tried = set()
    while run.allows(len(ledger.rounds)) and not ledger.closed:
        with ledger.timing("master"):
            # The first round leaves time for a response, without which there is no plan.
            limit = run.remaining / (1 if ledger.rounds else 2)
            solution = mip.solve(master.matrix, run, seconds=limit, log=False)
        ledger.tighten(-solution.bound)
        if solution.values is not None:
            levels = master.manager.levels(solution.values)
            tariffs = ledger.market.tariffs(levels)
            with ledger.timing("operator"):
                reply = operator.best(tariffs, run)
                if not reply.tolerance(tariffs):
                    response, proven = favourite(tariffs, reply, run)
                    reply = Reply(response, reply.bound)
                    # Rounding errors can let the master return to tariffs that are settled.
                    if proven and tuple(levels) in tried:
                        master.exclude(levels)
            # Lines 12–18 in one: if the master's response is optimal, so is the favourite.
            ledger.offer(tariffs, reply)
            master.cut(reply.response)
            tried.add(tuple(levels))
        ledger.end_round()
        if solution.values is None or reply.tolerance(tariffs):
            return
