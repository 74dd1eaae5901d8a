"""Our default method: the paper's loop on M2, with menus for small blocks and a tighter master."""

from contextlib import suppress

import numpy as np

from lastmile import mip
from lastmile.core.arguments import share
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.ledger import Ledger
from lastmile.tariffs.market import Market
from lastmile.tariffs.master import Master
from lastmile.tariffs.menus import Menu, make_menu
from lastmile.tariffs.operator import Operator, Reply
from lastmile.tariffs.plan import Plan, levels_of

# The share of the time that the menus may take.
MENUS = 0.7
# The master stops after this many nodes, since any promising tariffs will do for the next cut.
NODES = 50
LONGEST_CLIMB = 40


def solve(instance: Instance, run: Run, start: Plan | None, *, gap: float = 0.0) -> Outcome[Plan]:
    """Stops once the proven relative gap is at most `gap`. `iterations` counts rounds."""
    market = Market(instance)
    ledger = Ledger(market, run, share("gap", gap))
    search = _Search(ledger, ledger.search_budget())
    if start is not None:
        search.respond(levels_of(market, start))
        search.settle(levels_of(market, start))
    search.climb(np.zeros(len(market.docks), np.int64))
    with suppress(OutOfTime):
        # One block alone is no harder for the master than for a menu.
        part, several = search.run.part(MENUS * search.run.remaining), len(search.blocks) > 1
        menus = [make_menu(operator, part) if several else None for operator in search.operators]
        if not search.close(menus):
            search.close([None] * len(menus))
    return ledger.outcome()


class _Search:
    def __init__(self, ledger: Ledger, run: Run) -> None:
        self.ledger, self.market, self.run = ledger, ledger.market, run
        self.blocks = self.market.blocks()
        self.operators = [Operator(self.market, None, groups=g, tuned=True) for g in self.blocks]
        self.replies: dict[tuple[int, ...], list[Reply]] = {}
        self.master: Master | None = None

    def respond(self, levels: Ints) -> Floats:
        """Ask the operator, note the plan and its cuts, and return the volume at each dock."""
        tariffs, key = self.market.tariffs(levels), tuple(levels)
        if key not in self.replies:
            with self.ledger.timing("operator"):
                self.replies[key] = [
                    operator.best(tariffs, self.run) for operator in self.operators
                ]
            self._cut(key)
        return self._offer(key)

    def _cut(self, key: tuple[int, ...]) -> None:
        for block, reply in enumerate(self.replies[key] if self.master else ()):
            assert self.master is not None
            self.master.cut(block, self.market.tariffs(np.array(key)), reply)

    def _offer(self, key: tuple[int, ...]) -> Floats:
        replies = self.replies[key]
        response = self.market.joined([reply.response for reply in replies])
        self.ledger.offer(
            self.market.tariffs(np.array(key)), Reply(response, sum(r.bound for r in replies))
        )
        return response.volume

    def climb(self, levels: Ints) -> None:
        """Raise the docks in use, busiest first, for as long as any can rise. That finds good
        plans, and the cuts near them."""
        stride = 1 + self.market.top_level // 8
        for _ in range(LONGEST_CLIMB):
            volume, before = self.respond(levels), levels
            for dock in np.argsort(-volume, kind="stable")[: np.count_nonzero(volume)]:
                raised = np.where(np.arange(len(levels)) == dock, levels + stride, levels)
                levels = raised if self.market.allows(raised) else levels
            if levels is before or not self.run.remaining:
                return

    def close(self, menus: list[Menu | None]) -> bool:
        """Iterate until the bounds meet or the budget ends. False if a menu promised too much."""
        ledger, run = self.ledger, self.run
        master = self.master = Master(self.market, run, self.blocks, menus)
        for key in self.replies:
            self._cut(key)
        nodes, settled = NODES, set()
        while run.allows(len(ledger.rounds)) and not ledger.closed:
            with ledger.timing("master"):
                solution = mip.solve(
                    master.matrix,
                    run,
                    nodes=nodes,
                    cutoff=-ledger.good_enough,
                    lean=True,
                    presolve=all(menus),
                    log=False,
                )
            ledger.tighten(max(-solution.bound, ledger.good_enough))
            if solution.values is None or -solution.objective <= ledger.good_enough:
                nodes *= 8
            elif tuple(levels := master.levels(solution.values)) in settled:
                if any(menus):
                    return False
                master.exclude(levels)  # Only rounding errors bring the master back here.
            else:
                if tuple(levels) in self.replies:
                    if not self.settle(levels):
                        break  # No response to these tariffs can be proven.
                    settled.add(tuple(levels))
                self.climb(levels)
            ledger.end_round()
        return True

    def settle(self, levels: Ints) -> bool:
        """Replace each block's response by the manager's favourite. True if all are proven."""
        tariffs, replies = self.market.tariffs(levels), self.replies[tuple(levels)]
        if any(reply.tolerance(tariffs) for reply in replies):
            return False
        with self.ledger.timing("operator"):
            for block, (operator, reply) in enumerate(zip(self.operators, replies, strict=True)):
                replies[block] = Reply(operator.favourite(tariffs, reply, self.run)[0], reply.bound)
        self._offer(tuple(levels))
        return bool(self.run.remaining)
