"""Set up the large neighbourhood search, and run it in batches under a falling temperature.

The cooling schedule is that of Ropke and Pisinger (2006). At the first temperature, a solution that
costs 5% more than the initial one is accepted half of the time. The temperature then falls
geometrically.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools
from lastmile.core.compiled import subroutine
from lastmile.core.run import Run
from lastmile.crowd.lns.insertion_costs import InsertionCosts, make_insertion_costs
from lastmile.crowd.lns.removals import REMOVALS
from lastmile.crowd.lns.repairs import REPAIRS
from lastmile.crowd.lns.roulette import Wheel, make_wheel
from lastmile.crowd.lns.routed import RoutedRequests, make_routed
from lastmile.tours import Network, Operators, Search, Visits
from lastmile.tours.annealing import AnnealingState
from lastmile.tours.journal import commit, recompute_totals

PAPER_ITERATIONS = 5000
# At the first temperature, this relative increase in cost is accepted half of the time.
HALF_ACCEPTED_INCREASE = 0.05
# The last temperature is this share of the first.
FINAL_TEMPERATURE_SHARE = 0.002
# The temperature falls after each batch. There are about this many, unless they would be too short.
NUM_BATCHES = 200
MIN_BATCH_SIZE = 5
# With more places than this, copying their roads takes longer than it saves.
MAX_COMPACTED_PLACES = 1500


class OperatorData(NamedTuple):
    """What the search keeps from one batch to the next, besides its solutions.

    Attributes
    ----------
    has_solution
        One entry, which says whether the initial solution has been constructed.
    removal_wheel, repair_wheel
        The roulette wheels.
    routed, insertion_costs
        The arrays of the removal operators and of the repair operators.
    """

    has_solution: Bools
    removal_wheel: Wheel
    repair_wheel: Wheel
    routed: RoutedRequests
    insertion_costs: InsertionCosts


def run_in_batches(
    run_batch: Callable[[AnnealingState, OperatorData, int, float], None],
    network: Network,
    run: Run,
    start: Visits,
) -> Visits | None:
    """Run a search until its budget is spent.

    Parameters
    ----------
    run_batch
        The search, which takes a number of iterations and a temperature.
    network, start
        The problem, and the routes to start from.
    run
        The budget. With a time limit alone, the search also stops at the paper's 5,000 iterations.

    Returns
    -------
    Visits or None
        The best routes, or None if a required request has no place.
    """
    network = _compact_roads(network)
    data = OperatorData(
        has_solution=np.zeros(1, bool),
        removal_wheel=make_wheel(len(REMOVALS)),
        repair_wheel=make_wheel(len(REPAIRS)),
        routed=make_routed(network),
        insertion_costs=make_insertion_costs(network),
    )
    search = Search(network, run.seed, start, Operators(run_batch, data))

    # A batch without iterations constructs the initial solution, whose cost sets the temperature.
    run_batch(search.state, data, 0, 0.0)
    initial_cost = float(search.best.vehicles["cost"].sum())
    first_temperature = HALF_ACCEPTED_INCREASE * initial_cost / math.log(2) or network.typical_cost
    last_temperature = FINAL_TEMPERATURE_SHARE * first_temperature

    is_timed = run.iterations is None
    budget = run.part(iterations=PAPER_ITERATIONS if is_timed else run.iterations)
    batch_size = max(MIN_BATCH_SIZE, (run.iterations or 0) // NUM_BATCHES)
    batch_size = min(batch_size, PAPER_ITERATIONS // NUM_BATCHES)
    return search.cooled(
        budget, first_temperature, last_temperature, by_clock=is_timed, burst=batch_size, blink=0.0
    )


@subroutine
def start_from_candidate(state: AnnealingState, data: OperatorData) -> None:
    """Make the candidate of `state` its current and best solution, and note that in `data`."""
    recompute_totals(state.work.network, state.work.routes)
    commit(state.work.routes, state.current)
    commit(state.current, state.checkpoint)
    commit(state.checkpoint, state.best)
    data.has_solution[0] = True


def _compact_roads(network: Network) -> Network:
    """Keep only the roads between the problem's places, so that more fit the processor's cache."""
    nodes = network.nodes.copy()
    places, nodes["place"] = np.unique(nodes["place"], return_inverse=True)
    if len(places) > MAX_COMPACTED_PLACES:
        return network

    length = network.roads.length.take(places, 1).take(places, 2)
    minutes = network.roads.minutes.take(places, 1).take(places, 2)
    # The lengths of a way there and back differ by rounding errors, even if no street is one-way.
    length_back = length.transpose(0, 2, 1)
    symmetric = bool(np.allclose(length, length_back, rtol=1e-12, atol=0))
    roads = network.roads._replace(
        length=length,
        length_into=length if symmetric else length_back.copy(),
        minutes=minutes,
        symmetric=symmetric,
    )
    return network._replace(roads=roads, nodes=nodes)
