"""The paper's Algorithms 1 and 2, from its Section 4: the methods ``"m1"`` and ``"m2"``.

Both algorithms are exact. They are in this file because every paper's own methods are.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from lastmile import mip
from lastmile.core.arguments import one_of, share
from lastmile.core.arrays import Floats
from lastmile.core.run import Outcome, OutOfTime, Run
from lastmile.tariffs.follower.no_good_cuts import add_no_good_cut, discretise
from lastmile.tariffs.follower.problem import FollowerProblem
from lastmile.tariffs.follower.solution import FollowerSolution, best_for_leader, cost_tolerance
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.market import Market
from lastmile.tariffs.model import HighPointProblem
from lastmile.tariffs.plan import Plan, levels_of, make_plan
from lastmile.tariffs.search_state import SearchState

TieBreaking = Literal["problem", "cuts"]
# Turns an optimal response at some tariffs into the optimistic one.
TieBreaker = Callable[[FollowerProblem, Floats, FollowerSolution, Run], FollowerSolution]


def algorithm_1(
    state: SearchState,
    relaxation: HighPointProblem,
    follower: FollowerProblem,
    break_ties: TieBreaker,
    run: Run,
) -> None:
    """Run the paper's Algorithm 1, a cutting-plane method for the bi-level problem.

    The relaxed high-point problem (28)–(30), the paper's REHPP, proposes tariffs and gives an upper
    bound. The follower's true response to those tariffs gives a lower bound, and a cut (29) that
    tightens the relaxation.

    Parameters
    ----------
    state
        The incumbent and the bounds of line 1. They are updated in place, and are the result.
    relaxation
        The REHPP, whose cuts stand for the paper's set of known responses.
    follower
        The follower's problem (24).
    break_ties
        `algorithm_2`, or `FollowerProblem.optimistic_response`.
    run
        The budget. Its iterations count passes through the loop.

    Notes
    -----
    We depart from the printed pseudo-code in these ways:

    - Lines 2–5 repeat lines 8–11, so they are the first pass through our loop. That pass also
      updates the incumbent, so that a search that is stopped early has a plan.
    - UB starts from a simple finite bound, for the same reason.
    - Line 6 goes on while UB - LB ≥ ε, which would never end with ε = 0. We stop at equality, and
      our ε is a share of LB.
    - Lines 12–19 are one step. If the relaxation's own response is optimal (line 12), then the
      optimistic response earns as much, and lines 16–18 raise LB to UB. Line 14 is printed as
      ``UB = LB``, which we interpret as LB ← UB.
    - Rounding errors can let the relaxation return to tariffs whose revenue is known. We then
      exclude those tariffs, so that the loop ends.
    """
    evaluated = set()

    while run.allows(len(state.rounds)) and not state.is_gap_closed:  # Lines 6 and 7
        # Lines 8 and 9: solve the REHPP, and update UB.
        proposal = _solve_relaxation(state, relaxation, run)
        state.update_upper_bound(-proposal.bound)
        if proposal.values is None:  # The time is up, or all tariffs are excluded.
            state.end_round()
            return
        levels = relaxation.leader.read_levels(proposal.values)
        tariffs = state.market.tariffs(levels)

        # Line 10: obtain the follower's optimal response, with ties broken as in Section 4.1.
        with state.timing("operator"):
            solution = follower.solve(tariffs, run)
            if solution.is_optimal(tariffs):
                solution = break_ties(follower, tariffs, solution, run)
                if run.remaining and tuple(levels) in evaluated:
                    relaxation.exclude(levels)
        evaluated.add(tuple(levels))

        relaxation.add_cut(solution.response)  # Line 11
        state.update_incumbent(tariffs, solution)  # Lines 12–19

        state.end_round()
        if not solution.is_optimal(tariffs):  # There was no time to prove the response.
            return


def algorithm_2(
    follower: FollowerProblem, tariffs: Floats, optimum: FollowerSolution, run: Run
) -> FollowerSolution:
    """Run the paper's Algorithm 2, which lists all optimal responses to find the optimistic one.

    It cuts off one optimal response after another, until the follower's cost rises.

    Parameters
    ----------
    follower
        The follower's problem (24).
    tariffs
        The leader's decision.
    optimum
        The optimal response of line 1, which the caller has found already.
    run
        The time limit and the solver. The answer is proven if the run has time left afterwards.

    Returns
    -------
    FollowerSolution
        The best response for the leader that was found, with the bound of `optimum`.

    Notes
    -----
    We depart from the printed pseudo-code in these ways:

    - Lines 9 and 10 keep the last optimal response, whatever it earns. We keep the one that earns
      the leader most, as the paper's text says.
    - The cuts need integer variables, so M2's volumes are counted in whole units.
    - The cuts' big M is twice the printed one; `add_no_good_cut` says why.
    - The first solve has no cut, because `optimum` need not be in whole units. Each later solve
      has a cut for every solution before it.
    """
    ties = [optimum.response]  # Line 2
    optimal_cost = optimum.response.total_cost(tariffs)  # Line 3
    matrix, units = discretise(follower.matrix_at(tariffs), follower.market)

    while True:  # Line 4
        solution = mip.solve(matrix, run, log=False)  # Line 5
        costs_more = solution.objective > optimal_cost + cost_tolerance(optimal_cost)
        if solution.values is None or costs_more:  # Line 6
            break  # Line 7

        point = solution.values[: len(units)].round()
        ties.append(follower.formulation.read_response(point * units))  # Lines 9 and 10
        matrix = add_no_good_cut(matrix, point)  # (34)–(38), for line 5 of the next pass

    return FollowerSolution(best_for_leader(tariffs, ties), optimum.lower_bound)  # Line 12


TIE_BREAKERS: dict[TieBreaking, TieBreaker] = {
    "problem": FollowerProblem.optimistic_response,
    "cuts": algorithm_2,
}


def m1(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    ties: TieBreaking = "problem",
    gap: float = 0.0,
) -> Outcome[Plan]:
    """Run Algorithm 1 on model M1. `tariffs.solve` describes the arguments and the result."""
    return _solve(Market(instance), run, start, ties, share("gap", gap), detailed=True)


def m2(
    instance: Instance,
    run: Run,
    start: Plan | None,
    *,
    ties: TieBreaking = "problem",
    gap: float = 0.0,
) -> Outcome[Plan]:
    """Run Algorithm 1 on model M2. `tariffs.solve` describes the arguments and the result."""
    return _solve(Market(instance), run, start, ties, share("gap", gap), detailed=False)


def _solve(
    market: Market, run: Run, start: Plan | None, ties: TieBreaking, gap: float, detailed: bool
) -> Outcome[Plan]:
    """Build the models, run Algorithm 1, and make sure of a plan however short the time is."""
    break_ties = TIE_BREAKERS[one_of("way to break ties", ties, TIE_BREAKERS)]
    state = SearchState(market, run, gap)
    budget = state.search_budget()

    with suppress(OutOfTime):
        follower = FollowerProblem(market, budget, detailed=detailed)
        if start is not None:
            tariffs = market.tariffs(levels_of(market, start))
            solution = follower.solve(tariffs, budget)
            state.update_incumbent(tariffs, follower.optimistic_response(tariffs, solution, budget))

        relaxation = HighPointProblem(market, budget, detailed)
        algorithm_1(state, relaxation, follower, break_ties, budget)

        if state.incumbent is None:
            state.update_incumbent(market.min_tariff, follower.solve(market.min_tariff, budget))

    if state.incumbent is None:
        state.incumbent = _all_express_plan(market, detailed)
    return state.outcome()


def _solve_relaxation(state: SearchState, relaxation: HighPointProblem, run: Run) -> mip.Solution:
    # The first round leaves half of the time for a response, without which there is no plan.
    seconds = run.remaining if state.rounds else run.remaining / 2
    with state.timing("master"):
        return mip.solve(relaxation.matrix, run, seconds=seconds, log=False)


def _all_express_plan(market: Market, detailed: bool) -> Plan:
    """The lowest tariffs, with a response that needs no solver and claims no optimality."""
    response = market.response_from_loads({})
    if not detailed:
        response = response._replace(loads=None)
    return make_plan(market, market.min_tariff, response, tolerance=response.delivery_cost)
