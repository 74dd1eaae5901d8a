"""The paper's large neighbourhood search (Section IV.C). Where it is silent, the values are those
of Ropke and Pisinger (2006), on whom it builds."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.core.compiled import Random, kernel, kernel_that_allocates, random_state, uniform
from lastmile.core.run import Run
from lastmile.crowd.operators import GREEDY, REMOVALS, REPAIRS, repair, ruin
from lastmile.routing.annealing import accepts
from lastmile.routing.network import Network
from lastmile.routing.routes import Routes, copy_routes, make_routes, routes_cost
from lastmile.routing.search import complete_visits, cost_with_penalties, missing_cost, toy_network

REMOVED_SHARE = 0.1  # q
# At first, a plan 5% dearer is accepted half of the time. The temperature ends at this share.
WORSE, FINAL = 0.05, 0.002
# What an operator earns for a best, a better and an accepted plan, and how fast weights follow.
SCORES, REACTION = (33.0, 9.0, 13.0), 0.01
BURST = 5


def large_neighbourhood_search(
    network: Network, run: Run, start: Sequence[Sequence[int]], most: int
) -> list[list[int]] | None:
    random, missing = random_state(run.seed), missing_cost(network)
    candidate, current, best = (make_routes(network, start) for _ in range(3))
    repair(network, candidate, GREEDY)  # (32)
    for routes in (current, best):
        copy_routes(network, candidate, routes, False)
    removed = max(2, round(REMOVED_SHARE * len(network.requests)))
    hot = WORSE * routes_cost(network, current) / math.log(2)
    weights, done = np.full(REMOVALS + REPAIRS, 10.0), 0
    total = most if run.iterations is None else run.iterations
    while done < total and run.remaining:
        progress = max(done / total, run.elapsed / run.seconds if run.iterations is None else 0)
        count = min(BURST, total - done)
        states = candidate, current, best
        _iterate(network, *states, weights, removed, missing, count, hot * FINAL**progress, random)
        done += count
    return complete_visits(network, best)


@cache
def compile_kernels() -> None:
    large_neighbourhood_search(toy_network(), Run(), (), 1)


@kernel
def _roulette(weights: Floats, random: Random) -> int:
    left = uniform(random) * weights.sum()
    for choice in range(len(weights) - 1):
        left -= weights[choice]
        if left < 0:
            return choice
    return len(weights) - 1


@kernel_that_allocates
def _iterate(
    network: Network,
    candidate: Routes,
    current: Routes,
    best: Routes,
    weights: Floats,
    removed: int,
    missing: float,
    iterations: int,
    temperature: float,
    random: Random,
) -> None:
    for _ in range(iterations):
        removal = _roulette(weights[:REMOVALS], random)
        rebuild = _roulette(weights[REMOVALS:], random)
        ruin(network, candidate, removal, removed, random)
        repair(network, candidate, rebuild)
        cost = cost_with_penalties(network, candidate, missing)
        before, score = cost_with_penalties(network, current, missing), 0.0
        if accepts(cost, before + 1e-9, temperature, random):
            copy_routes(network, candidate, current, True)
            score = SCORES[1] if cost < before - 1e-9 else SCORES[2] * (cost > before + 1e-9)
            if cost < cost_with_penalties(network, best, missing) - 1e-9:
                copy_routes(network, current, best, False)
                score = SCORES[0]
        else:
            copy_routes(network, current, candidate, True)
        for used in (removal, REMOVALS + rebuild):
            weights[used] += REACTION * (score + 0.1 - weights[used])
