"""The paper's large neighbourhood search (Section IV.C). Where it is silent, the values are those
of Ropke and Pisinger (2006), on whom it builds."""

import math

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.core.compiled import Random, kernel, subroutine, uniform
from lastmile.core.references import by_reference
from lastmile.core.run import Run
from lastmile.crowd.operators import GREEDY, REMOVALS, Context, make_context, repair, ruin
from lastmile.tours import Network, Operators, Search, Visits
from lastmile.tours.annealing import BEST, BETTER, WORSE, State, anneal
from lastmile.tours.state import NOWHERE, Work

ITERATIONS = 5000
REMOVED_SHARE = 0.1  # q
# At first, a plan 5% dearer is accepted half of the time. The temperature ends at this share.
DEARER, FINAL = 0.05, 0.002
# What an operator earns for a best, a better and an accepted plan, and how fast weights follow.
FOR_BEST, FOR_BETTER, FOR_WORSE, REACTION = 33.0, 9.0, 13.0, 0.01
BURST = 5


def large_neighbourhood_search(network: Network, run: Run, start: Visits) -> Visits | None:
    context = make_context(network)
    search = Search(network, run.seed, start, Operators(_burst, context))
    _first_plan(search.work, context)
    hot = DEARER * float(search.best.vehicles["cost"].sum()) / math.log(2) or network.typical_cost
    timed = run.iterations is None
    budget = run.part(iterations=ITERATIONS if timed else run.iterations)
    return search.cooled(budget, hot, FINAL * hot, by_clock=timed, burst=BURST, blink=0.0)


@kernel
def _first_plan(work: Work, context: Context) -> None:
    repair(by_reference(work), by_reference(context), GREEDY)  # (32)


@kernel
def _burst(state: State, context: Context, iterations: int, temperature: float) -> None:
    anneal(state, context, iterations, temperature, _rebuild, _rebuild)


@subroutine
def _rebuild(work: Work, context: Context, centre: int) -> float:
    """Reward the last two operators by what became of their plan, then draw and run two more."""
    weights, used, outcome = context.weights, context.used, work.dials[0].outcome
    score = FOR_BEST * (outcome == BEST) + FOR_BETTER * (outcome == BETTER)
    score += FOR_WORSE * (outcome == WORSE)
    for operator in used:
        if operator != NOWHERE:
            weights[operator] += REACTION * (score + 0.1 - weights[operator])
    used[0] = _roulette(weights[:REMOVALS], work.random)
    used[1] = REMOVALS + _roulette(weights[REMOVALS:], work.random)
    ruin(work, context, used[0], max(2, int(np.rint(REMOVED_SHARE * work.network.requests))))
    repair(work, context, used[1] - REMOVALS)
    return 0.0


@subroutine
def _roulette(weights: Floats, random: Random) -> int:
    left = uniform(random) * weights.sum()
    for choice in range(len(weights) - 1):
        left -= weights[choice]
        if left < 0:
            return choice
    return len(weights) - 1
