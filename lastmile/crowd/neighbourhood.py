"""The paper's large neighbourhood search (Section IV.C). Where it is silent, the values are those
of Ropke and Pisinger (2006), on whom it builds."""

import math
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import Random, kernel, subroutine, uniform
from lastmile.core.references import by_reference
from lastmile.core.run import Run
from lastmile.crowd.removals import REMOVALS, Routed, make_routed, ruin
from lastmile.crowd.repairs import GREEDY, REPAIRS, Bids, make_bids, repair
from lastmile.tours import Network, Operators, Search, Visits
from lastmile.tours.annealing import BEST, BETTER, WORSE, State, anneal
from lastmile.tours.state import NOWHERE, Work

ITERATIONS = 5000
REMOVED_SHARE = 0.1  # q
# At first, a plan 5% dearer is accepted half of the time. The temperature ends at this share.
DEARER, FINAL = 0.05, 0.002
# What an operator earns for a best, a better and an accepted plan.
FOR_BEST, FOR_BETTER, FOR_WORSE = 33.0, 9.0, 13.0
# After each segment of iterations, a weight moves this far towards its operator's mean earnings.
SEGMENT, REACTION = 100, 0.1
# The temperature falls in this many steps, of at least a few iterations. Each returns to Python.
STEPS, BURST = 200, 5
MOST_COMPACTED = 1500


class Context(NamedTuple):
    weights: Floats  # the removals, then the repairs
    earned: Floats  # in this segment
    tried: Ints
    used: Ints  # the last of each
    routed: Routed
    bids: Bids


def large_neighbourhood_search(network: Network, run: Run, start: Visits) -> Visits | None:
    network = _compact(network)
    count, used = REMOVALS + REPAIRS, np.full(2, NOWHERE)
    wheel = np.full(count, 10.0), np.zeros(count), np.zeros(count, int)
    context = Context(*wheel, used, make_routed(network), make_bids(network))
    search = Search(network, run.seed, start, Operators(_burst, context))
    _first_plan(search.work, context)
    hot = DEARER * float(search.best.vehicles["cost"].sum()) / math.log(2) or network.typical_cost
    timed = run.iterations is None
    budget = run.part(iterations=ITERATIONS if timed else run.iterations)
    burst = min(max(BURST, (run.iterations or 0) // STEPS), ITERATIONS // STEPS)
    return search.cooled(budget, hot, FINAL * hot, by_clock=timed, burst=burst, blink=0.0)


def _compact(network: Network) -> Network:
    """With the roads between its own places only, more of which stay in the processor's cache."""
    nodes, roads = network.nodes.copy(), network.roads
    places, nodes["place"] = np.unique(nodes["place"], return_inverse=True)
    if len(places) > MOST_COMPACTED:
        return network
    length, minutes = (m.take(places, 1).take(places, 2) for m in (roads.length, roads.minutes))
    # The lengths of a way there and back differ by rounding, even if no street is one-way.
    symmetric = bool(np.allclose(length, back := length.transpose(0, 2, 1), rtol=1e-12, atol=0))
    into = length if symmetric else back.copy()
    roads = roads._replace(length=length, length_into=into, minutes=minutes, symmetric=symmetric)
    return network._replace(roads=roads, nodes=nodes)


@kernel
def _first_plan(work: Work, context: Context) -> None:
    repair(by_reference(work), by_reference(context).bids, GREEDY)  # (32)


@kernel
def _burst(state: State, context: Context, iterations: int, temperature: float) -> None:
    anneal(state, context, iterations, temperature, _rebuild, _rebuild)


@subroutine
def _rebuild(work: Work, context: Context, centre: int) -> float:
    """Reward the last two operators by what became of their plan, then draw and run two more."""
    weights, used = context.weights, context.used
    _reward(context, work.dials[0].outcome)
    used[0] = _roulette(weights[:REMOVALS], work.random)
    used[1] = REMOVALS + _roulette(weights[REMOVALS:], work.random)
    count = max(2, int(np.rint(REMOVED_SHARE * work.network.requests)))
    ruin(work, context.routed, used[0], count)
    repair(work, context.bids, used[1] - REMOVALS)
    return 0.0


@subroutine
def _reward(context: Context, outcome: int) -> None:
    weights, earned, tried = context.weights, context.earned, context.tried
    score = FOR_BEST * (outcome == BEST) + FOR_BETTER * (outcome == BETTER)
    for operator in context.used:
        if operator != NOWHERE:
            earned[operator] += score + FOR_WORSE * (outcome == WORSE)
            tried[operator] += 1
    if tried[:REMOVALS].sum() == SEGMENT:
        for operator in range(len(weights)):
            if tried[operator]:
                mean = earned[operator] / tried[operator]
                weights[operator] += REACTION * (mean - weights[operator])
            earned[operator], tried[operator] = 0.0, 0


@subroutine
def _roulette(weights: Floats, random: Random) -> int:
    left = uniform(random) * weights.sum()
    for choice in range(len(weights) - 1):
        left -= weights[choice]
        if left < 0:
            return choice
    return len(weights) - 1
