"""The whole method for a problem whose only decisions are its routes.

1. Build first routes by greedy insertion, or for a large problem by savings if that is cheaper.
2. Anneal in cycles. A cycle's length grows with the square of the number of requests, so a large
   problem cools only once. Routes may be overloaded on the way, at a price.
3. On a small problem, store the routes of good solutions, and combine them by set partitioning
   every few cycles.
"""

import math
from typing import NamedTuple

from lastmile.core.run import Run
from lastmile.tours.neighbours import lowest_rate, with_neighbours
from lastmile.tours.network import Network
from lastmile.tours.recombine import RoutePool
from lastmile.tours.savings import savings_routes
from lastmile.tours.search import (
    BURST,
    MANY_REQUESTS,
    NUM_NEIGHBOURS,
    Search,
    Visits,
    cooling_cycles,
)


class Schedule(NamedTuple):
    """How a search cools, and how often it recombines routes.

    Attributes
    ----------
    peaks
        The temperatures at which the cycles start in turn, in typical costs.
    cold
        The temperature at which each cycle ends, in typical costs.
    length_factor
        The iterations in a cycle, over the square of the number of requests.
    recombine_every
        The cycles from one recombination to the next.
    num_samples
        How many solutions the route pool is offered in as many iterations as there are requests.
    max_cost_ratio
        The most that such a solution may cost, over the best cost.
    """

    peaks: tuple[float, ...]
    cold: float
    length_factor: int
    recombine_every: int
    num_samples: int
    max_cost_ratio: float


USUAL_SCHEDULE = Schedule(
    peaks=(2.0, 1.0),
    cold=0.05,
    length_factor=4,
    recombine_every=4,
    num_samples=1,
    max_cost_ratio=1.03,
)
# Closed roads make for deep local optima. Many short cycles, often recombined, get out of them.
CLOSED_ROADS_SCHEDULE = Schedule(
    peaks=(1.0, 0.6),
    cold=0.2,
    length_factor=1,
    recombine_every=2,
    num_samples=10,
    max_cost_ratio=1.2,
)
MIN_CYCLE_LENGTH = 2000
# With fewer iterations than this for each request, there is no time to recover from a hot start.
ITERATIONS_FOR_FULL_HEAT = 2000
# A rough figure, which turns a time limit into a number of iterations.
ITERATIONS_PER_SECOND = 1e5
# The share of the budget after which a search that stays overloaded pays twice the price.
OVERLOAD_PATIENCE = 0.01
MAX_REQUESTS_TO_RECOMBINE = 300
# The share of a time limit that one recombination may take.
RECOMBINATION_SHARE = 0.08
# The fewest iterations over which a schedule's samples are spread.
MIN_SAMPLING_PERIOD = 25


def solve(
    network: Network, run: Run, start: Visits = (), near: int = NUM_NEIGHBOURS
) -> list[list[int]] | None:
    """Search for the cheapest routes.

    Parameters
    ----------
    network
        The problem, from `build_network`.
    run
        The budget, the seed and the solver. Each improvement is logged in it.
    start
        Each vehicle's requests in a first solution, which need not be complete.
    near
        How many neighbours an insertion looks at first, as in `Search`.

    Returns
    -------
    list or None
        Each vehicle's requests in order, or None if no feasible solution was found.
    """
    if run.solver == "auto":
        run.solver = "highs"  # The size of the set partitioning model is not known in advance.
    network = with_neighbours(network)
    num_requests = network.requests
    search = start_search(network, run, start, near)
    pool = RoutePool(search) if _can_recombine(network) else None

    by_clock = run.iterations is None
    budget = ITERATIONS_PER_SECOND * run.remaining if run.iterations is None else run.iterations
    recombination_seconds = RECOMBINATION_SHARE * run.seconds if by_clock else math.inf
    reserve = recombination_seconds if pool and by_clock else 0.0
    search.allow_overloads(OVERLOAD_PATIENCE * budget)

    has_closed_roads = network.roads.forbidding < math.inf
    schedule = CLOSED_ROADS_SCHEDULE if pool and has_closed_roads else USUAL_SCHEDULE
    cycle_length = max(MIN_CYCLE_LENGTH, schedule.length_factor * num_requests**2)
    burst = BURST
    if pool:
        burst = min(BURST, max(MIN_SAMPLING_PERIOD, num_requests)) // schedule.num_samples

    unit = network.typical_cost * _median_rate_ratio(search)
    cold = schedule.cold * unit
    heat = heat_factor(num_requests, budget)

    cycles = cooling_cycles(run, cycle_length, schedule.peaks, reserve)
    for number, (cycle, peak) in enumerate(cycles, start=1):
        hot = max(cold, heat * peak * unit)
        for best_cost in search.cool(cycle, hot, cold, by_clock=by_clock, burst=burst):
            if best_cost < math.inf:
                run.found(best_cost)
                current = search.state.current
                if pool and current.total["cost"][0] < schedule.max_cost_ratio * best_cost:
                    pool.add(current)

        is_last = not cycle.remaining or not run.allows(number * cycle_length)
        if pool and (number % schedule.recombine_every == 0 or is_last):
            pool.recombine(run.part(recombination_seconds))
    return search.visits() if search.cost < math.inf else None


def start_search(network: Network, run: Run, start: Visits, near: int) -> Search:
    """Complete a first solution by insertion. A large problem without one also tries savings.

    The arguments `network`, `run`, `start` and `near` are those of `solve`.
    """
    starts = [start]
    if not start and network.requests > MANY_REQUESTS:
        starts.append(savings_routes(network))

    searches = [Search(network, run.seed, visits, near=near) for visits in starts]
    for search in searches:
        search.insert_waiting()
    best = min(searches, key=lambda search: search.cost)
    if best.cost < math.inf:
        run.found(best.cost)
    return best


def _can_recombine(network: Network) -> bool:
    """Return whether the problem is small, and has several routes that don't affect each other."""
    types = network.kinds
    if types["under_way"].any() or types["in_turn"].any():
        return False
    return types["count"].sum() > 1 and network.requests <= MAX_REQUESTS_TO_RECOMBINE


def heat_factor(num_requests: int, iterations: float) -> float:
    """Return the factor that lowers the peaks if `num_requests` is large for the `iterations`."""
    if num_requests <= MANY_REQUESTS:
        return 1.0
    return min(1.0, math.sqrt(iterations / (ITERATIONS_FOR_FULL_HEAT * num_requests)))


def _median_rate_ratio(search: Search) -> float:
    """Return the rate of the vehicle that serves the median request, over the lowest rate."""
    vehicles = search.best.vehicles
    vehicle_rates = search.network.kinds["rate"][vehicles["type_index"]]
    request_rates = sorted(vehicle_rates.repeat(vehicles["size"]))
    if not request_rates:
        return 1.0
    return max(1.0, request_rates[len(request_rates) // 2] / lowest_rate(search.network))
