"""Our method: the paper's cutting-plane loop on M2, decomposed by block.

1. Groups of orders that share no slot are separate problems for the follower, which we call blocks.
2. For each small block, `make_menu` enumerates the tariffs that could be worth setting.
3. The `MasterProblem` picks one entry from each menu. A block without a menu has M2's variables and
   the paper's cuts in the master.
4. From each proposal of the master, the search raises the tariffs of the docks in use for as long
   as it can. That finds good plans, and the cuts near them.
"""

from contextlib import suppress

import numpy as np

from lastmile import mip
from lastmile.core.arguments import share
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.tariffs.decomposition.master import MasterProblem
from lastmile.tariffs.decomposition.menus import Menu, make_menu
from lastmile.tariffs.follower.problem import FollowerProblem
from lastmile.tariffs.follower.solution import FollowerSolution
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import Market
from lastmile.tariffs.plan import Plan, levels_of
from lastmile.tariffs.search_state import SearchState

# The share of the remaining time that the menus may take.
MENU_TIME_SHARE = 0.7
# The master stops after this many nodes, since any promising tariffs will do for the next cut.
# Whenever it finds none, the limit grows by the factor.
INITIAL_NODE_LIMIT = 50
NODE_LIMIT_GROWTH = 8
# An ascent evaluates at most this many tariff vectors.
MAX_ASCENT_LENGTH = 40
# It crosses a wide range of tariffs in about this many strides.
STRIDES_PER_RANGE = 8


def solve(instance: Instance, run: Run, start: Plan | None, *, gap: float = 0.0) -> Outcome[Plan]:
    """Run our method. `tariffs.solve` describes the arguments and the result."""
    market = Market(instance)
    state = SearchState(market, run, share("gap", gap))
    search = _DecomposedSearch(state, state.search_budget())

    if start is not None:
        start_levels = levels_of(market, start)
        search.evaluate(start_levels)
        search.break_ties(start_levels)
    search.ascend(np.zeros(len(market.docks), np.int64))

    with suppress(OutOfTime):
        menus = search.make_menus()
        menus_were_exact = search.close_gap(menus)
        if not menus_were_exact:
            search.close_gap([None] * len(menus))
    return state.outcome()


class _DecomposedSearch:
    """The steps of our method, which share the follower's solutions and the master."""

    def __init__(self, state: SearchState, run: Run) -> None:
        self.state = state
        self.market = state.market
        self.run = run
        self.blocks = self.market.blocks()
        self.followers = [
            FollowerProblem(self.market, None, groups=groups, strengthened=True)
            for groups in self.blocks
        ]
        # For each vector of levels that has been evaluated, the solution of each block.
        self.solutions: dict[tuple[int, ...], list[FollowerSolution]] = {}
        self.master: MasterProblem | None = None

    def evaluate(self, levels: Ints) -> Floats:
        """Find the response to some levels, add its cuts, and return the volume at each dock."""
        if tuple(levels) not in self.solutions:
            tariffs = self.market.tariffs(levels)
            with self.state.timing("operator"):
                solutions = [follower.solve(tariffs, self.run) for follower in self.followers]
            self.solutions[tuple(levels)] = solutions
            if self.master is not None:
                self.master.add_cuts(tariffs, solutions)
        return self._update_incumbent(levels)

    def break_ties(self, levels: Ints) -> bool:
        """Make the response to evaluated levels optimistic, and return whether that is proven."""
        tariffs = self.market.tariffs(levels)
        solutions = self.solutions[tuple(levels)]
        if not all(solution.is_optimal(tariffs) for solution in solutions):
            return False

        with self.state.timing("operator"):
            for block, follower in enumerate(self.followers):
                solutions[block] = follower.optimistic_response(tariffs, solutions[block], self.run)
        self._update_incumbent(levels)
        return self.run.remaining > 0

    def _update_incumbent(self, levels: Ints) -> Floats:
        """Offer the blocks' responses as one plan, and return its volume at each dock."""
        solutions = self.solutions[tuple(levels)]
        response = self.market.combine_responses([solution.response for solution in solutions])
        lower_bound = sum(solution.lower_bound for solution in solutions)
        tariffs = self.market.tariffs(levels)
        self.state.update_incumbent(tariffs, FollowerSolution(response, lower_bound))
        return response.volume

    def ascend(self, levels: Ints) -> None:
        """Evaluate levels, raise the docks in use, busiest first, and repeat while any can rise."""
        strides = 1 + self.market.max_level // STRIDES_PER_RANGE
        for _ in range(MAX_ASCENT_LENGTH):
            volume = self.evaluate(levels)
            docks_in_use = np.argsort(-volume, kind="stable")[: np.count_nonzero(volume)]

            has_risen = False
            for dock in docks_in_use:
                raised = levels.copy()
                raised[dock] += strides[dock]
                if self.market.allows(raised):
                    levels = raised
                    has_risen = True

            if not has_risen or not self.run.remaining:
                return

    def make_menus(self) -> list[Menu | None]:
        """Return a menu for each block, or None for a block that the master has to model."""
        if len(self.blocks) == 1:  # One block alone is no harder for the master than for a menu.
            return [None]
        budget = self.run.part(MENU_TIME_SHARE * self.run.remaining)
        return [make_menu(follower, budget) for follower in self.followers]

    def close_gap(self, menus: list[Menu | None]) -> bool:
        """Alternate between a new master and the follower until the bounds meet or the budget ends.

        A menu's revenues are upper bounds. Return False if one of them proves too high, because
        this master can't close the gap then.
        """
        state = self.state
        self.master = master = MasterProblem(self.market, self.run, self.blocks, menus)
        for known_levels, solutions in self.solutions.items():
            master.add_cuts(self.market.tariffs(np.array(known_levels)), solutions)

        node_limit = INITIAL_NODE_LIMIT
        proven = set()  # The levels whose optimistic revenue is known.
        while self.run.allows(len(state.rounds)) and not state.is_gap_closed:
            levels = self._solve_master(master, node_limit, presolve=all(menus))
            if levels is None:
                node_limit *= NODE_LIMIT_GROWTH
            elif tuple(levels) in proven:
                if any(menus):
                    return False
                master.exclude(levels)  # Only rounding errors bring the master back here.
            else:
                # Breaking ties is slow, so it waits until the master proposes known levels.
                if tuple(levels) in self.solutions:
                    if not self.break_ties(levels):
                        break  # No response to these tariffs can be proven.
                    proven.add(tuple(levels))
                self.ascend(levels)
            state.end_round()
        return True

    def _solve_master(self, master: MasterProblem, node_limit: int, presolve: bool) -> Ints | None:
        """Update the upper bound, and return levels that may beat the incumbent, or None."""
        cutoff = self.state.cutoff
        with self.state.timing("master"):
            # The master minimises the negative of the revenue.
            solution = mip.solve(
                master.matrix,
                self.run,
                nodes=node_limit,
                cutoff=-cutoff,
                lean=True,
                presolve=presolve,
                log=False,
            )
        self.state.update_upper_bound(max(-solution.bound, cutoff))

        if solution.values is None or -solution.objective <= cutoff:
            return None
        return master.read_levels(solution.values)
