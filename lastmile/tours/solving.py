"""Solve a problem that is all routes: rounds of annealing, whose routes are then recombined."""

import math
from typing import NamedTuple

from lastmile.core.run import Run
from lastmile.tours.neighbours import least_rate, with_neighbours
from lastmile.tours.network import Network
from lastmile.tours.recombine import RoutePool
from lastmile.tours.savings import savings_routes
from lastmile.tours.search import BURST, MANY, NEAR, Search, Visits, rounds


class Schedule(NamedTuple):
    peaks: tuple[float, ...]  # the temperatures at which rounds start in turn, in typical legs
    cold: float
    length: int  # of a round, in rebuilds for each pair of requests
    every: int  # rounds between recombinations
    samples: int  # plans that the pool sees, in as many rebuilds as there are requests
    near_best: float  # how dear such a plan may be


USUAL = Schedule(peaks=(2.0, 1.0), cold=0.05, length=4, every=4, samples=1, near_best=1.03)
# Closed roads make for deep local optima. Many short rounds, often recombined, get out of them.
RUGGED = Schedule(peaks=(1.0, 0.6), cold=0.2, length=1, every=2, samples=10, near_best=1.2)
SHORTEST_ROUND = 2000
# With fewer rebuilds than this for each request, there is no time to recover from a hot start.
ENOUGH_FOR_HEAT = 2000
# Rebuilds a second, roughly.
PACE = 1e5
# The share of the budget after which a search that stays overloaded is pushed back.
PATIENCE = 0.01
# Up to this many requests, the routes of plans near the best are recombined.
MOST_RECOMBINED = 300
RECOMBINING_SHARE = 0.08


def solve(
    network: Network, run: Run, start: Visits = (), near: int = NEAR
) -> list[list[int]] | None:
    """Each vehicle's requests in order, or None if no plan was found."""
    if run.solver == "auto":
        run.solver = "highs"  # The size of the recombining model is not known in advance.
    network, count = with_neighbours(network), network.requests
    search, timed = _first_routes(network, run, start, near), run.iterations is None
    kinds = network.kinds
    plain = kinds["count"].sum() > 1 and not (kinds["under_way"].any() or kinds["in_turn"].any())
    pool = RoutePool(search) if plain and count <= MOST_RECOMBINED else None
    recombining = RECOMBINING_SHARE * run.seconds if timed else math.inf
    budget = PACE * run.remaining if run.iterations is None else run.iterations
    search.allow_overloads(PATIENCE * budget)
    heat = min(1.0, math.sqrt(budget / (ENOUGH_FOR_HEAT * count))) if count > MANY else 1.0
    schedule = RUGGED if pool and network.roads.forbidding < math.inf else USUAL
    unit = network.typical_cost * _dearness(search)
    cold, length = schedule.cold * unit, max(SHORTEST_ROUND, schedule.length * count**2)
    burst = min(BURST, max(25, count)) // schedule.samples if pool else BURST
    parts = rounds(run, length, schedule.peaks, recombining if pool and timed else 0.0)
    for number, (part, peak) in enumerate(parts, start=1):
        hot = max(cold, heat * peak * unit)
        for best in search.cool(part, hot, cold, by_clock=timed, burst=burst):
            if best < math.inf:
                run.found(best)
                if pool and search.state.current.total["cost"][0] < schedule.near_best * best:
                    pool.add(search.state.current)
        last = not part.remaining or not run.allows(number * length)
        if pool and (number % schedule.every == 0 or last):
            pool.recombine(run.part(recombining))
    return search.visits() if search.cost < math.inf else None


def _first_routes(network: Network, run: Run, start: Visits, near: int) -> Search:
    starts = [start] if start or network.requests <= MANY else [start, savings_routes(network)]
    searches = [Search(network, run.seed, visits, near=near) for visits in starts]
    for search in searches:
        search.insert_waiting()
    best = min(searches, key=lambda search: search.cost)
    if best.cost < math.inf:
        run.found(best.cost)
    return best


def _dearness(search: Search) -> float:
    """The rate of the vehicle that serves the median request, over the least rate."""
    vehicles = search.best.vehicles
    rates = sorted(search.network.kinds["rate"][vehicles["kind"]].repeat(vehicles["size"]))
    return max(1.0, rates[len(rates) // 2] / least_rate(search.network)) if rates else 1.0
