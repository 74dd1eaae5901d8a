"""The best packing and bound of one problem so far, and the budget for bettering them."""

import math
from typing import Any

from lastmile import mip
from lastmile.core.run import OutOfTime, Run
from lastmile.packing.problem import Packing, Problem, is_complete, price, without_empty_bins

# Stands in for a time limit when the budget is iterations, so that the clock never steers the run.
NODES = 500


class Finished(Exception):
    """The packing is within the wanted gap of the bound."""


class Progress:
    """`step` divides every packing's cost, or is 0. With `log`, gains go into the history."""

    def __init__(
        self, problem: Problem, run: Run, start: Packing, step: float, gap: float, log: bool
    ) -> None:
        self.problem, self.run, self.step, self._gap, self._log = problem, run, step, gap, log
        self.best, self.cost, self.bound = start, price(problem, start), -math.inf

    @property
    def cutoff(self) -> float:
        """A better packing costs less than this."""
        margin = 1e-6 + 1e-9 * abs(self.cost)
        step = self.step if is_complete(self.problem, self.best) else 0.0
        return self.cost - max(margin, step - 10 * margin)

    def offer(self, packing: Packing | None = None, bound: float = -math.inf) -> None:
        """Keep what is no worse, and end the search if it is finished or out of time."""
        if packing is not None and (cost := price(self.problem, packing)) <= self.cost + 1e-9:
            self.best, self.cost = without_empty_bins(packing), cost
            if self._log and is_complete(self.problem, packing):
                self.run.found(cost)
        if bound >= self.cutoff:
            bound = self.cost
        elif self.step and math.isfinite(bound):
            bound = self.step * math.ceil((bound - 1e-5 - 1e-8 * abs(bound)) / self.step)
        self.bound = min(max(self.bound, bound), self.cost)
        gap = self._gap if is_complete(self.problem, self.best) else 0.0
        if self.cost - self.bound <= gap * abs(self.cost) + 1e-9:
            raise Finished
        if not self.run.remaining:
            raise OutOfTime

    def seconds(self, share: float) -> float:
        """A share of the time left. Under an iteration budget, no step is cut short."""
        return share * self.run.remaining if self.run.iterations is None else math.inf

    def deadline(self, share: float) -> float:
        return self.run.elapsed + self.seconds(share)

    def branch(
        self, matrix: mip.Matrix, share: float, nodes: int | None = None, **options: Any
    ) -> mip.Solution:
        """Search a model for what is better than the best packing."""
        if self.run.solver == "gurobi" and not mip.gurobi_admits(matrix):
            return mip.Solution()  # Every step that branches can be done without.
        if self.run.iterations is not None:
            nodes = nodes or NODES
        limits: dict[str, Any] = {
            "seconds": self.seconds(share),
            "nodes": nodes,
            "cutoff": self.cutoff,
        }
        return mip.solve(matrix, self.run, log=False, **limits, **options)
