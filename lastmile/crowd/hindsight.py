"""Plan a day with all its requests known, and free of the policies' periods."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lastmile.core.run import Outcome, Run
from lastmile.crowd import default, heuristics
from lastmile.crowd.checker import check
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Plan
from lastmile.crowd.policies import RESERVE
from lastmile.crowd.pool import anneal
from lastmile.crowd.reserves import dear_vans, held_back, spare
from lastmile.crowd.simulator import simulate
from lastmile.crowd.situation import Routes, Situation, Trip
from lastmile.crowd.trips import Slot, Trips
from lastmile.tours import Search, solving
from lastmile.tours.neighbours import with_neighbours

# A vehicle may make this many trips, or twice its periods.
TRIPS = 12
# Up to this many requests the search is all but exact, and gets at least this many rebuilds.
SMALL_DAY, FEWEST_REBUILDS = 20, 20_000
# Long routes need a hotter start than the engine's rounds give them. It gets a quarter of the
# budget, up to this many rebuilds for each request, and so does each try with a van less.
HOT_START = 1000


class _Draft(NamedTuple):
    trips: Trips
    owners: list[str]  # of each route
    search: Search


def hindsight(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """The best that our search finds with the whole day known. It is no proven bound."""
    small = len(instance.requests) <= SMALL_DAY
    # The search counts on the mobile depot, and other routes may be luckier with hand-overs.
    meets = small and {"van", "crowd"} <= set(instance.modes["kind"])
    plans = [
        method(instance, run.part(run.seconds / 8, run.iterations), None).plan
        for method in (default.myopic, default.solve, heuristics.lns)
        if meets
    ]
    rebuilds = run.iterations and max(run.iterations, FEWEST_REBUILDS * small)
    budget = run.part((1 - RESERVE) * run.remaining, rebuilds)
    own = simulate(instance, lambda s: _whole_day(s, budget) if s.new else s.routes, True)
    if rivals := [plan for plan in plans if plan is not None]:
        return Outcome(min(own, *rivals, key=lambda plan: check(instance, plan).cost))
    return Outcome(own)


def _whole_day(situation: Situation, run: Run) -> Routes:
    city = situation.city
    slots = [
        Slot(vehicle, situation.positions[vehicle.id], 0.0, city.periods[vehicle.id][-1][1], False)
        for vehicle in city.vehicles
        if vehicle.latest > vehicle.earliest
    ]
    if not slots:
        return {}
    count = min(len(situation.new), max(TRIPS, 2 * max(map(len, city.periods.values()))))
    hot, spent = HOT_START * len(situation.new), 0
    hot = hot if run.iterations is None else min(hot, run.iterations // 4)

    def cooled(slots: list[Slot], start: _Draft | None = None) -> _Draft:
        nonlocal spent
        trips = Trips(city, slots, [], situation.new, in_turn=count)
        owners = np.repeat([slot.vehicle.id for slot in slots], trips.network.kinds["count"])
        names = {slot.vehicle.id for slot in slots}
        kept = zip(start.owners, start.search.visits(), strict=True) if start else ()
        visits = [nodes for name, nodes in kept if name in names]
        search = Search(with_neighbours(trips.network), run.seed, visits)
        search.insert_waiting()
        spent += anneal(search, run.part(run.remaining / 3, hot))
        return _Draft(trips, owners.tolist(), search)

    best = cooled(slots)
    dear = dear_vans(city, best.trips, best.search.network.typical_cost)
    while run.allows(spent + hot):
        idle, least = spare(dear, best.owners, best.search.visits())
        fewer = held_back(best.trips.slots, [*idle, least], math.inf) if least else []
        if not fewer or (trial := cooled(fewer, best)).search.cost >= best.search.cost:
            break
        best = trial
    rest = run.part(iterations=run.iterations and run.iterations - spent)
    visits = solving.solve(best.trips.network, rest, best.search.visits()) or []
    routes: dict[str, list[Trip]] = defaultdict(list)
    for name, ids in zip(best.owners, best.trips.ids(visits), strict=False):
        routes[name] += [Trip(tuple(ids), 0.0, math.inf)] * bool(ids)
    return routes
