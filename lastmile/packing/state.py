"""The state of a search: its incumbent, its lower bound, and the budget for improving them."""

import math

from lastmile import mip
from lastmile.core.run import OutOfTime, Run
from lastmile.packing.problem import Packing, Problem, drop_empty_bins, is_complete, price

# When the budget is iterations, this takes the place of a time limit, so that runs repeat.
DEFAULT_NODE_LIMIT = 500
COST_TOLERANCE = 1e-9


class GapClosed(Exception):
    """The incumbent is within the wanted gap of the lower bound, so the search can end."""


class SearchState:
    """The incumbent and the lower bound of one problem, to which every step reports.

    Parameters
    ----------
    problem
        The packing problem.
    run
        The budget and the solver.
    start
        The first incumbent, which may leave out required items.
    cost_step
        A number that divides the cost of every complete packing, or 0.
    gap
        The relative optimality gap at which the search ends.
    log
        Whether improvements go into the run's history.

    Attributes
    ----------
    incumbent, cost
        The best packing so far, and its cost.
    lower_bound
        The best lower bound so far.
    """

    def __init__(
        self, problem: Problem, run: Run, start: Packing, cost_step: float, gap: float, log: bool
    ) -> None:
        self.problem = problem
        self.run = run
        self.cost_step = cost_step
        self._gap = gap
        self._log = log
        self.incumbent = start
        self.cost = price(problem, start)
        self.lower_bound = -math.inf

    @property
    def cutoff(self) -> float:
        """The value that a packing's cost must be below to improve on the incumbent."""
        margin = 1e-6 + COST_TOLERANCE * abs(self.cost)
        step = self.cost_step if is_complete(self.problem, self.incumbent) else 0.0
        return self.cost - max(margin, step - 10 * margin)

    def update(self, packing: Packing | None = None, bound: float = -math.inf) -> None:
        """Keep `packing` if it is no worse than the incumbent, and `bound` if it is stronger.

        Raises
        ------
        GapClosed, OutOfTime
            If the search should end.
        """
        if packing is not None:
            self._update_incumbent(packing)
        self._update_bound(bound)

        gap = self._gap if is_complete(self.problem, self.incumbent) else 0.0
        if self.cost - self.lower_bound <= gap * abs(self.cost) + COST_TOLERANCE:
            raise GapClosed
        if not self.run.remaining:
            raise OutOfTime

    def _update_incumbent(self, packing: Packing) -> None:
        cost = price(self.problem, packing)
        if cost <= self.cost + COST_TOLERANCE:
            self.incumbent = drop_empty_bins(packing)
            self.cost = cost
            if self._log and is_complete(self.problem, packing):
                self.run.found(cost)

    def _update_bound(self, bound: float) -> None:
        bound = self.cost if bound >= self.cutoff else self.round_up(bound)
        self.lower_bound = min(max(self.lower_bound, bound), self.cost)

    def round_up(self, bound: float) -> float:
        """Return the lowest cost that a complete packing can have, if it is at least `bound`."""
        if not self.cost_step or not math.isfinite(bound):
            return bound
        # The solver's rounding errors must not lift the bound by a whole step.
        safe_bound = bound - 1e-5 - 1e-8 * abs(bound)
        return self.cost_step * math.ceil(safe_bound / self.cost_step)

    def seconds(self, time_share: float) -> float:
        """Return `time_share` of the seconds left, or infinity if the budget is iterations."""
        return time_share * self.run.remaining if self.run.iterations is None else math.inf

    def deadline(self, time_share: float) -> float:
        """Return the run's elapsed time at which a step with this `time_share` must end."""
        return self.run.elapsed + self.seconds(time_share)

    def solve_mip(
        self,
        matrix: mip.Matrix,
        time_share: float,
        nodes: int | None = None,
        lean: bool = False,
        presolve: bool = True,
    ) -> mip.Solution:
        """Search a mixed-integer model for a solution that is better than the incumbent.

        Parameters
        ----------
        matrix
            The model.
        time_share
            The share of the remaining time that the solver may use.
        nodes, lean, presolve
            As for `mip.solve`.

        Returns
        -------
        mip.Solution
            The solver's answer. It is empty if Gurobi was asked for and its licence refuses the
            model, because the search can do without any step that branches.
        """
        if self.run.solver == "gurobi" and not mip.gurobi_admits(matrix):
            return mip.Solution()
        if self.run.iterations is not None:
            nodes = nodes or DEFAULT_NODE_LIMIT
        return mip.solve(
            matrix,
            self.run,
            seconds=self.seconds(time_share),
            nodes=nodes,
            cutoff=self.cutoff,
            lean=lean,
            presolve=presolve,
            log=False,
        )
