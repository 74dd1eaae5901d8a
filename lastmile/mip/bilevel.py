"""Solve a bi-level model by adding cuts to its high-point problem.

In the high-point problem, the leader chooses the follower's response as well as its own decision,
so its optimum is a bound for the bi-level model. A value-function cut says that the follower's
response is no worse for the follower than one that we know.

Unlike the tariffs paper's Algorithm 1, this search never takes the follower's own response as a
solution, because that response may break constraints that a user has added to the model.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.mip.matrix import Matrix, Solution
from lastmile.mip.safeguards import reoptimise_continuous, round_integers
from lastmile.mip.solvers import solve

# A solution improves on the incumbent only if it is better by this share, and by this amount.
MIN_RELATIVE_IMPROVEMENT = 5e-8
MIN_ABSOLUTE_IMPROVEMENT = 1e-9


class Cut(NamedTuple):
    """The value-function cut ``row @ x <= limit``.

    Every optimal response satisfies it. At the leader's decision that it was made for, no other
    response does.

    Attributes
    ----------
    row
        The coefficient of each column.
    limit
        The right-hand side.
    margin
        What is added to the limit, so that rounding errors cut off no optimal response.
    """

    row: Floats
    limit: float
    margin: float


# Makes the cut for the leader's decision in a solution, or returns None if the time ran out.
Separator = Callable[[Floats, Run], Cut | None]


def solve_bilevel(
    matrix: Matrix,
    leader_columns: Ints,
    separate: Separator,
    run: Run,
    nodes: int | None,
    start: Solution | None = None,
    show_log: bool = False,
) -> Solution:
    """Evaluate the most promising decision of the leader, exclude it, and repeat.

    Parameters
    ----------
    matrix
        The high-point problem.
    leader_columns
        The columns of the leader's decision, which must be binary.
    separate
        Solves the follower's problem, and makes the cut.
    run
        The time limit, the seed and the solver.
    nodes
        The most branch-and-bound nodes for all the high-point problems together, or None.
    start
        A solution in which the follower's response is optimal. By default there is none.
    show_log
        Whether to print the solver's log of each round's high-point problem. The default is false.

    Returns
    -------
    Solution
        The best solution in which the follower's response is optimal, and a lower bound.
    """
    incumbent = start or Solution()
    lower_bound = -math.inf  # For the decisions that have not been excluded.
    excluded_bound = math.inf  # For excluded decisions whose proof did not survive rounding.
    nodes_used = 0

    while True:
        cutoff = _cutoff(incumbent, matrix.offset)
        is_out_of_nodes = nodes is not None and nodes_used >= max(1, nodes)
        if lower_bound >= cutoff or not run.remaining or is_out_of_nodes:
            break

        # Until there is an incumbent, leave half of the time for finding a response.
        seconds = run.remaining / 2 if incumbent.values is None else run.remaining
        nodes_left = None if nodes is None else nodes - nodes_used
        relaxation = _solve_with_retry(matrix, run, seconds, nodes_left, cutoff, show_log)
        is_first_round = nodes_used == 0
        lower_bound = max(lower_bound, relaxation.bound)
        nodes_used += max(1, relaxation.nodes)
        if relaxation.infeasible or (relaxation.values is None and not is_first_round):
            break

        # A first round that found nothing tries the decision that is all zeros.
        proposal = np.zeros(len(matrix.cost)) if relaxation.values is None else relaxation.values
        cut = separate(proposal, run)
        if cut is None:
            break
        matrix = matrix.with_rows(csr_array(cut.row[None]), -math.inf, cut.limit + cut.margin)

        # With the decision fixed, the new cut leaves only the follower's optimal responses.
        decision = proposal[leader_columns].round()
        restricted = _fix_columns(matrix, leader_columns, decision)
        solution = _solve_with_retry(restricted, run)
        candidate = _remove_margin(restricted, solution, cut, run)
        if candidate is not None:
            if candidate.objective < incumbent.objective:
                incumbent = candidate
                run.found(candidate.objective)
            if not math.isclose(candidate.objective, solution.bound, rel_tol=1e-6, abs_tol=1e-3):
                excluded_bound = min(excluded_bound, solution.bound)

        if not (solution.optimal or solution.infeasible):
            break
        matrix = _add_no_good_cut(matrix, leader_columns, decision)

    bound = min(lower_bound, excluded_bound, incumbent.objective)
    return replace(incumbent, bound=bound, nodes=nodes_used)


def _cutoff(incumbent: Solution, offset: float) -> float:
    """The objective that a solution must be below to improve on the incumbent."""
    if incumbent.values is None:
        return math.inf
    improvement = MIN_RELATIVE_IMPROVEMENT * abs(incumbent.objective - offset)
    return incumbent.objective - max(improvement, MIN_ABSOLUTE_IMPROVEMENT)


def _solve_with_retry(
    matrix: Matrix,
    run: Run,
    seconds: float = math.inf,
    nodes: int | None = None,
    cutoff: float = math.inf,
    show_log: bool = False,
) -> Solution:
    """Solve a model, and confirm without presolve if HiGHS calls it infeasible.

    Where a cut leaves little more than a point, HiGHS's presolve may wrongly discard that point.
    """
    search = partial(solve, seconds=seconds, nodes=nodes, cutoff=cutoff, show_log=show_log)
    solution = search(matrix, run, log=False)
    if solution.infeasible and "highs" in run.solvers_used:
        return search(matrix, run, presolve=False, log=False)
    return solution


def _fix_columns(matrix: Matrix, columns: Ints, values: Floats) -> Matrix:
    lower, upper = matrix.lower.copy(), matrix.upper.copy()
    lower[columns] = values
    upper[columns] = values
    return replace(matrix, lower=lower, upper=upper)


def _remove_margin(matrix: Matrix, solution: Solution, cut: Cut, run: Run) -> Solution | None:
    """Round a solution, and take back what the leader gained from the margin of the last cut.

    The earlier cuts may keep their margins, since the last one implies them at this decision.
    """
    values = round_integers(matrix, solution, run).values
    if values is None:
        return None
    without_margin = replace(matrix, row_upper=np.r_[matrix.row_upper[:-1], cut.limit])
    values = reoptimise_continuous(without_margin, values, run)
    return Solution(values, float(matrix.cost @ values) + matrix.offset)


def _add_no_good_cut(matrix: Matrix, columns: Ints, decision: Floats) -> Matrix:
    """Require at least one of the binary columns to differ from the decision."""
    row = np.zeros(len(matrix.cost))
    row[columns] = 2 * decision - 1
    return matrix.with_rows(csr_array(row[None]), -math.inf, decision.sum() - 1)
