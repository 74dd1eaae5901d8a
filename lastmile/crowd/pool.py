"""Plans for the known requests and one sampled future each, and the choice among them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from lastmile.core.arrays import Floats, Records
from lastmile.core.run import Run
from lastmile.crowd.city import Request
from lastmile.crowd.forecast import Chances
from lastmile.crowd.situation import Situation
from lastmile.crowd.trips import Slot, Trips
from lastmile.tours import Operators, Search, Visits
from lastmile.tours.neighbours import with_neighbours
from lastmile.tours.search import BURST

# Leaving out a sampled request costs this share of a rejection, so that a real one comes first.
SAMPLED_SHARE = 0.5
# A plan knows its future and the day won't, so a sampled request can't be served at once: it waits
# for this share of the time from its coming to its window's end.
REACTION = 0.4
# Temperatures, in typical legs. With fewer rebuilds than this for each request, a search has no
# time to recover from so hot a start.
HOT, COLD, ENOUGH_FOR_HEAT = 3.0, 0.1, 50


class Draft(NamedTuple):
    """A scenario's plan. Of the requests of `trips`, the first `real` ones have come."""

    scenario: "Scenario"
    trips: Trips
    real: int
    revealed: list[float]  # of the others
    visits: Visits
    stops: Records
    cost: float
    typical_leg: float


@dataclass
class Scenario:
    """Its `draws`, whether and when each id comes, last all day. So its future changes little from
    one decision to the next, and its `plan`, by vehicle and due time, stays a good start."""

    draws: Floats
    plan: dict[tuple[str, float], list[str]] = field(default_factory=dict)

    def future(self, situation: Situation, chances: Chances) -> list[tuple[float, Request]]:
        forecast = situation._forecast
        rows = forecast.coming(chances, self.draws[0])
        when = self.draws[1, forecast.ids[rows]]
        return [
            (at, r._replace(earliest=max(r.earliest, at + REACTION * (r.latest - at))))
            for at, r in forecast.future(rows, when, situation.now, situation._rounds)
        ]

    def updated(
        self, situation: Situation, slots: list[Slot], chances: Chances, run: Run
    ) -> tuple[Draft | None, float]:
        """Search on from its last plan or from the routes being driven, whichever is cheaper. Also
        returns the rebuilds that it made."""
        future, known = self.future(situation, chances), list(situation.accepted.values())
        trips = Trips(situation.city, slots, known, [*situation.new, *(r for _, r in future)])
        network, node_of, real = trips.network, trips.node_of, len(known) + len(situation.new)
        network.nodes["penalty"][real : network.requests] *= SAMPLED_SHARE
        network = with_neighbours(network) if run.iterations else network
        keys = [(slot.vehicle.id, slot.due) for slot in slots]
        own = [
            [node_of[name] for name in self.plan.get(key, ()) if name in node_of] for key in keys
        ]
        operators = None if situation.begins_stage else Operators()  # Trials of the fleet are slow.
        searches = [
            Search(network, run.seed, start, operators)
            for start in [own] * any(own) + [trips.visits(situation.routes)]
        ]
        for search in searches:
            search.insert_waiting()
        search = min(searches, key=lambda search: search.cost)
        done = anneal(search, run)
        if search.cost == math.inf:
            return None, done
        visits = search.visits()
        self.plan = dict(zip(keys, trips.ids(visits), strict=True))
        found = visits, search.best.stops, search.cost, network.typical_cost
        return Draft(self, trips, real, [at for at, _ in future], *found), done


def anneal(search: Search, run: Run) -> int:
    """Cool once over the run's iterations. Returns about how many there was time for."""
    count, unit, rebuilds = search.network.requests, search.network.typical_cost, run.iterations
    if not (count and rebuilds):
        return 0
    hot = max(COLD, HOT * min(1.0, rebuilds / (ENOUGH_FOR_HEAT * count)))
    burst = min(BURST, max(20, rebuilds // 30))
    bursts = sum(
        1 for _ in search.cool(run, hot * unit, COLD * unit, run.seconds < math.inf, burst)
    )
    return min(rebuilds, bursts * burst)


def by_consensus(drafts: list[Draft]) -> list[Draft]:
    """Those that reject fewest come first, and then those that agree most with the others on where
    the vehicles go next. Vehicles at one place can stand in for each other."""
    next_stops = [
        Counter(
            (slot.at.place, slot.due, nodes[0] if nodes and nodes[0] < draft.real else None)
            for slot, nodes in zip(draft.trips.slots, draft.visits, strict=True)
        )
        for draft in drafts
    ]

    def rank(k: int) -> tuple[int, int]:
        rejected = (drafts[k].stops["vehicle"][: drafts[k].real] < 0).sum()
        return rejected, -sum((next_stops[k] & other).total() for other in next_stops)

    return [drafts[k] for k in sorted(range(len(drafts)), key=rank)]
