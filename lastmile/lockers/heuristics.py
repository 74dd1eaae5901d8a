"""The paper's matheuristic (MH, Algorithm 1) and iterated local search (ILS, Algorithm 2).

`mh` and `ils` follow the pseudo-code in Section 4 of Mancini and Gansterer (2021), and their
comments give its line numbers. The folder `matheuristic` has what they build on: the initial
solution, the solver of the subproblems, and the time limits.
"""

import math
from functools import partial

import numpy as np

from lastmile.core.arguments import whole_number
from lastmile.core.run import Outcome, Run
from lastmile.lockers.instance import Instance
from lastmile.lockers.matheuristic.budget import Budget
from lastmile.lockers.matheuristic.initial import run_from_initial_solution
from lastmile.lockers.matheuristic.subproblems import Subproblems
from lastmile.lockers.plan import HOME, Plan, Solution

MAX_ITERATIONS = 100  # ITER^max
# A solution must be cheaper by more than this to count as an improvement in MH.
MIN_IMPROVEMENT = 1e-6
# This gives the paper's PERT^max of 5, 10 and 15 for its 25, 50 and 75 customers.
CUSTOMERS_PER_RESTART = 5


def mh(
    initial: Solution,
    subproblems: Subproblems,
    budget: Budget,
    rng: np.random.Generator,
    free: int,
    patience: int,
) -> Solution:
    """Algorithm 1: repeatedly solve the model with all but a few customers' destinations fixed.

    Parameters
    ----------
    initial
        The initial solution (S^0).
    subproblems
        Solves the model with some customers' destinations fixed.
    budget
        Says when the caller's time or iterations are used up.
    rng
        Draws the customers to free.
    free
        The number of customers to free in each iteration (p).
    patience
        The number of iterations in a row without an improvement after which to stop
        (NOIMPROVE^max).

    Returns
    -------
    Solution
        The best solution that was found (S^best).

    Notes
    -----
    We depart from the paper in these ways:

    - Lines 8 and 9 are two nested loops, and the outer one would never end once the inner one
      has stopped early. We use one loop that stops at either limit, as the paper's prose does.
    - Those lines test with ≤, which would allow one iteration more than each limit. We stop at
      the limit, as the prose says.
    - The prose frees customers of I¹ ∪ I², and line 10 those of I² ∪ I³. We follow line 10, since
      a customer of I¹ has no choice, and all customers in the paper's experiments are in I³.
    - Line 11 hands the printed model to a solver. We use our exact method, which is faster. A
      subproblem's optimum is the same either way.
    - The loop also stops when the budget ends, so that `solve` keeps to its limits.
    """
    option = subproblems.data.option
    candidates = np.flatnonzero(option != "home")  # Lines 1–3: I² ∪ I³
    num_freed = min(free, len(candidates))

    best = initial  # Lines 4–5
    no_improvement = 0  # Line 6
    iteration = 0  # Line 7
    # Lines 8–9
    while iteration < MAX_ITERATIONS and no_improvement < patience and budget.allows(iteration):
        freed = rng.choice(candidates, num_freed, replace=False)  # Line 10
        solution = subproblems.solve_with_freed(best, freed)  # Line 11, with equation (13)
        if solution.cost < best.cost - MIN_IMPROVEMENT:  # Line 12
            best = solution  # Line 13
            no_improvement = 0  # Line 14
        else:
            no_improvement += 1  # Line 16
        iteration += 1  # Line 18
    return best  # Line 21


def ils(
    initial: Solution,
    subproblems: Subproblems,
    budget: Budget,
    rng: np.random.Generator,
    free: int,
    patience: int,
    restarts: int,
) -> Solution:
    """Algorithm 2: run MH, and then again and again close a locker and run MH from there.

    Parameters
    ----------
    initial, subproblems, budget, rng, free, patience
        As in `mh`. `rng` also draws the lockers to close.
    restarts
        The number of perturbations (PERT^max).

    Returns
    -------
    Solution
        The best solution that was found (S^best).

    Notes
    -----
    We depart from the paper in these ways:

    - Line 5 does not say which locker f is closed, nor in which solution. We draw one of the
      lockers that the best solution uses, as the paper's prose does.
    - Line 10 sets S^start to S^pert, but line 6 overwrites S^start before anything reads it. We
      leave line 10 out.
    - Line 4 tests with ≤, which would allow one perturbation more than PERT^max. We make PERT^max
      of them, as the prose says.
    - The paper does not say what happens if line 5 finds no solution, as when the vans are too
      few to do without the locker. We count that perturbation, and go on to the next.
    - The prose also ends ILS after ITER^max iterations. We apply that limit to each run of MH,
      as the pseudo-code does.
    - The loop also stops when the budget ends, or if the best solution uses no locker.
    """
    best = mh(initial, subproblems, budget, rng, free, patience)  # Lines 1–2

    for perturbation in range(restarts):  # Lines 3–4 and 11
        budget.begin_restart(restarts_left=restarts - perturbation)
        used_lockers = _used_lockers(best)
        if budget.is_spent or not used_lockers:
            break

        perturbed = subproblems.solve_without_locker(best, rng.choice(used_lockers))  # Line 5
        if perturbed.routes is None:
            continue
        solution = mh(perturbed, subproblems, budget, rng, free, patience)  # Line 6
        if solution.cost < best.cost:  # Line 7
            best = solution  # Line 8
    return best  # Line 13


def _used_lockers(solution: Solution) -> list[int]:
    assert solution.locker_of is not None
    return sorted(set(solution.locker_of.tolist()) - {HOME})


def solve_by_mh(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    free: int = 10,
    patience: int = 10,
    initial_seconds: float | None = None,
    initial_nodes: int | None = None,
    step_seconds: float | None = None,
) -> Outcome[Plan]:
    """The method ``"mh"``: check the options, find an initial solution, and run `mh`.

    Parameters
    ----------
    instance, start, free, patience, initial_seconds, initial_nodes, step_seconds
        As in `lastmile.lockers.solve`.
    run
        The budget, the seed and the solver.

    Returns
    -------
    Outcome
        The best plan with the lower bound of the first solve, or the reason why there is no plan.
    """
    algorithm = partial(
        mh,
        rng=np.random.default_rng(run.seed),
        free=whole_number("free", free, least=1),
        patience=whole_number("patience", patience, least=1),
    )
    budget = Budget(run, initial_seconds, initial_nodes, step_seconds, has_restarts=False)
    return run_from_initial_solution(algorithm, instance, budget, start)


def solve_by_ils(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    restarts: int | None = None,
    free: int = 10,
    patience: int = 10,
    initial_seconds: float | None = None,
    initial_nodes: int | None = None,
    step_seconds: float | None = None,
) -> Outcome[Plan]:
    """The method ``"ils"``: check the options, find an initial solution, and run `ils`.

    Parameters
    ----------
    instance, start, restarts, free, patience, initial_seconds, initial_nodes, step_seconds
        As in `lastmile.lockers.solve`.
    run
        The budget, the seed and the solver.

    Returns
    -------
    Outcome
        The best plan with the lower bound of the first solve, or the reason why there is no plan.
    """
    if restarts is None:
        restarts = math.ceil(len(instance.customers) / CUSTOMERS_PER_RESTART)
    restarts = whole_number("restarts", restarts)

    algorithm = partial(
        ils,
        rng=np.random.default_rng(run.seed),
        free=whole_number("free", free, least=1),
        patience=whole_number("patience", patience, least=1),
        restarts=restarts,
    )
    budget = Budget(run, initial_seconds, initial_nodes, step_seconds, has_restarts=restarts > 0)
    return run_from_initial_solution(algorithm, instance, budget, start)
