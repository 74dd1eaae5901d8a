"""The follower's problem (24) at given tariffs, and the optimistic response (31)–(33)."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.tariffs.follower.formulations import (
    AggregatedFormulation,
    DetailedFormulation,
    Formulation,
)
from lastmile.tariffs.follower.solution import FollowerSolution, best_for_leader, cost_tolerance
from lastmile.tariffs.follower.strengthening import strengthen
from lastmile.tariffs.market import Market, Response

# M2's flows are chosen at tariffs that are lower by this share. Of two equally cheap choices, the
# one that pays more in tariffs is then cheaper, so ties are broken in the leader's favour.
TIE_BREAKING_DISCOUNT = 1e-7
# The costs of the flows are scaled up to this, so that the discount exceeds the solver's tolerance.
LARGEST_FLOW_COST = 1e6


class FollowerProblem:
    """The follower's model, which is built once and then solved at many tariffs.

    Parameters
    ----------
    market
        The instance.
    run
        The time limit for building the model, or None for no limit.
    detailed
        Whether the model is M1. The default is M2.
    groups
        For M2, the groups of one block. The default is all groups.
    strengthened
        Whether M2 gets our additions from `strengthen`, and the settings of HiGHS that suit them.
        By default the model is the paper's.

    Attributes
    ----------
    formulation
        The model's variables.
    """

    def __init__(
        self,
        market: Market,
        run: Run | None,
        *,
        detailed: bool = False,
        groups: Ints | None = None,
        strengthened: bool = False,
    ) -> None:
        self.market = market
        self._is_strengthened = strengthened

        model = mip.Model("operator", run)
        self.formulation: Formulation
        if detailed:
            self.formulation = DetailedFormulation(market, model)
        else:
            self.formulation = AggregatedFormulation(market, model, groups)
            if strengthened:
                strengthen(model, self.formulation)
        model.minimise([self.formulation.delivery_cost])

        self._matrix = model.matrix()
        self._volume_rows = model.rows(self.formulation.volume)

    def matrix_at(self, tariffs: Floats) -> mip.Matrix:
        """Return problem (24), whose objective includes the payment of these `tariffs`."""
        return replace(self._matrix, cost=self._matrix.cost + tariffs @ self._volume_rows)

    def solve(self, tariffs: Floats, run: Run, nodes: int | None = None) -> FollowerSolution:
        """Find a cheapest response, by solving problem (24).

        Parameters
        ----------
        tariffs
            The tariff of each dock.
        run
            The time limit and the solver.
        nodes
            The most branch-and-bound nodes. By default there is no limit.

        Returns
        -------
        FollowerSolution
            The best response within the limits. At worst, it sends everything express.
        """
        solution = self._solve_matrix(self.matrix_at(tariffs), run, nodes)
        if solution.values is None:
            response = self.formulation.read_response(np.zeros(len(self._matrix.cost)))
        else:
            response = self._read_response(tariffs, solution.values, run)
        return FollowerSolution(response, lower_bound=max(0.0, solution.bound))

    def optimal_volumes(self, tariffs: Floats, run: Run) -> Floats | None:
        """Return each dock's volume at the `tariffs`, or None if the `run` ends before a proof."""
        solution = self._solve_matrix(self.matrix_at(tariffs), run)
        if solution.values is None or not solution.optimal:
            return None
        return (self._volume_rows @ solution.values).round(7)

    def optimistic_response(
        self, tariffs: Floats, optimum: FollowerSolution, run: Run
    ) -> FollowerSolution:
        """Find the optimal response that earns the leader most, by solving problem (31)–(33).

        The paper prints the set Ψ of optimal responses on the right of (32). We interpret it as
        their cost.

        Parameters
        ----------
        tariffs
            The tariff of each dock.
        optimum
            An optimal solution at these tariffs, from `solve`.
        run
            The time limit and the solver. The answer is proven if the run has time left afterwards.

        Returns
        -------
        FollowerSolution
            The best response for the leader that was found, with the bound of `optimum`.
        """
        optimal_cost = optimum.response.total_cost(tariffs)
        max_cost = optimal_cost + cost_tolerance(optimal_cost) / 4
        matrix = self.matrix_at(tariffs)
        matrix = matrix.with_rows(csr_array(matrix.cost[None]), -np.inf, max_cost)  # (32)
        matrix = replace(matrix, cost=-(tariffs @ self._volume_rows))  # (31)

        candidates = [optimum.response]
        solution = self._solve_matrix(matrix, run)
        if solution.values is not None:
            candidates.append(self._read_response(tariffs, solution.values, run))
        return FollowerSolution(best_for_leader(tariffs, candidates), optimum.lower_bound)

    def _solve_matrix(self, matrix: mip.Matrix, run: Run, nodes: int | None = None) -> mip.Solution:
        # Presolve would remove the sums that `strengthen` adds to branch on.
        strengthened = self._is_strengthened
        return mip.solve(
            matrix, run, nodes=nodes, lean=strengthened, presolve=not strengthened, log=False
        )

    def _read_response(self, tariffs: Floats, values: Floats, run: Run) -> Response:
        if isinstance(self.formulation, AggregatedFormulation):
            values = self._reoptimise_flows(self.formulation, tariffs, values, run)
        return self.formulation.read_response(values)

    def _reoptimise_flows(
        self, formulation: AggregatedFormulation, tariffs: Floats, values: Floats, run: Run
    ) -> Floats:
        """Fix the fleet of a solution of M2, and solve for the flows again.

        The new flows are a vertex of a linear program, so they are free of a MIP's rounding errors.
        """
        matrix = self.matrix_at((1 - TIE_BREAKING_DISCOUNT) * tariffs)
        fleet = formulation.read_fleet(values)
        lower, upper = matrix.lower.copy(), matrix.upper.copy()
        for lane, variable in formulation.Y.items():
            lower[variable.index] = upper[variable.index] = fleet[lane]

        cost = np.where(matrix.integer, 0, matrix.cost)
        cost *= LARGEST_FLOW_COST / max(cost.max(initial=0), 1e-9)
        program = replace(
            matrix, cost=cost, lower=lower, upper=upper, integer=np.zeros_like(matrix.integer)
        )

        untimed = replace(run.part(), seconds=math.inf)
        solution = mip.solve(program, untimed, log=False)
        assert solution.values is not None  # Sending everything express is always feasible.
        return solution.values
