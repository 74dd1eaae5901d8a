"""Cut a run's budget into rounds of simulated annealing, and those into short bursts."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from lastmile.core.compiled import Random, kernel, uniform
from lastmile.core.run import Run
from lastmile.routing.network import Network

# Kernels can't be interrupted, so they return to Python this often.
BURST = 500
# Temperatures, in typical arc costs. A hot round finds a new shape for the routes, and warm rounds
# keep the details that only pay together, such as a stop that is shared by a few.
PEAKS, COLD = (1.5, 0.35, 0.35, 0.35), 0.04


class Burst(NamedTuple):
    iterations: int
    temperature: float


def typical_arc_cost(network: Network) -> float:
    """The mean cost from a request to the few that could best precede or follow it."""
    near = network.neighbours[1, network.requests, 1:6]
    costs = network.cost[0, network.requests[:, None], near]
    costs = costs[np.isfinite(costs)]
    return math.fsum(costs) / costs.size if costs.any() else 1.0


def bursts(run: Run, round_length: int, scale: float) -> Iterator[Burst]:
    """Cool from a peak in each round. The last round cools faster, to end with the budget.

    With an iteration budget the clock can only stop the search, never steer it.
    """
    done = 0
    for peak in cycle(PEAKS):
        if not run.allows(done):
            return
        left = math.inf if run.iterations is None else run.iterations - done
        length, began, seconds = min(round_length, left), run.elapsed, run.remaining
        in_round = 0
        while in_round < length and run.allows(done):
            progress = in_round / length
            if run.iterations is None:
                progress = max(progress, (run.elapsed - began) / seconds)
            size = int(min(BURST, length - in_round))
            yield Burst(size, scale * peak * (COLD / peak) ** progress)
            in_round, done = in_round + size, done + size


def cooling(
    run: Run, hot: float, cold: float, size: int = 50, by_clock: bool = False
) -> Iterator[Burst]:
    """Cool once, over the run's iterations or else its time; `by_clock`, over whichever is less."""
    done, seconds = 0, run.remaining
    iterations = math.inf if run.iterations is None else run.iterations
    while run.allows(done):
        progress = done / iterations
        if by_clock or run.iterations is None:
            progress = max(progress, 1 - run.remaining / seconds)
        yield Burst(int(min(size, iterations - done)), hot * (cold / hot) ** progress)
        done += size


@kernel
def accepts(candidate: float, current: float, temperature: float, random: Random) -> bool:
    return candidate < current - temperature * math.log(1.0 - uniform(random))
