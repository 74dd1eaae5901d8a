"""Solve the model with most customers' destinations fixed, as in the paper's equation (13).

Only the destinations are fixed. All routes are planned anew, by our exact method.
"""

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.lockers import exact
from lastmile.lockers.instance import Destinations, Instance, arrays
from lastmile.lockers.matheuristic.budget import Budget
from lastmile.lockers.plan import HOME, Solution, no_solution


class Subproblems:
    """Solves the subproblems of one run of MH or ILS, and remembers what a later one can reuse.

    Parameters
    ----------
    instance
        The instance that the subproblems are part of.
    budget
        Gives each subproblem its limit.
    """

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self.instance = instance
        self.data = arrays(instance)
        self.budget = budget
        # The answers of completed searches, by their destinations.
        self._solved: dict[bytes, Solution] = {}
        self._route_pool: list[list[int]] = []

    def solve_with_freed(self, solution: Solution, freed: Ints) -> Solution:
        """Look for a cheaper `solution` in which only the `freed` customers change destination."""
        return self.solve(self._fix_all_but(solution, freed), solution)

    def solve_without_locker(self, solution: Solution, locker: int) -> Solution:
        """Serve the customers of one `locker` elsewhere, and all others as in `solution`.

        The answer may cost more than `solution`. It has no routes if none were found.
        """
        freed = np.flatnonzero(solution.locker_of == locker)
        destinations = self._fix_all_but(solution, freed)
        destinations.lockers[:, locker] = False
        return self.solve(destinations, no_solution(self.data))

    def solve(self, destinations: Destinations, incumbent: Solution) -> Solution:
        """Find the best solution with these `destinations`, or else return the `incumbent`."""
        allowed = np.c_[destinations.home, destinations.lockers]
        if not allowed.any(axis=1).all():
            return incumbent
        key = np.packbits(allowed).tobytes()
        if key in self._solved:
            return self._solved[key]

        best, lower_bound = exact.improve(
            self.instance, self.budget.for_subproblem(), destinations, incumbent, self._route_pool
        )
        if best.routes is not None:
            self.budget.run.found(best.cost)
        if lower_bound >= best.cost:
            self._solved[key] = best
        return best

    def _fix_all_but(self, solution: Solution, freed: Ints) -> Destinations:
        """Equation (13): all customers but the `freed` are served where they are in `solution`."""
        assert solution.locker_of is not None
        home = solution.locker_of == HOME
        home[freed] = self.data.may_stay_home[freed]
        lockers = solution.locker_of[:, None] == np.arange(len(self.data.lockers))
        lockers[freed] = self.data.may_use[freed]
        return Destinations(home, lockers)
