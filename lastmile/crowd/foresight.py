"""Our default policy, which keeps a pool of plans over sampled futures and follows one of them.

Its budget is counted in rebuilds. With `seconds`, the pace so far turns the time left into those.
"""

import math
from dataclasses import replace

import numpy as np

from lastmile.core.arguments import whole_number
from lastmile.core.run import Run
from lastmile.crowd.forecast import Chances
from lastmile.crowd.insertion import inserted
from lastmile.crowd.policies import QUICK_SHARE
from lastmile.crowd.pool import Draft, Scenario, by_consensus
from lastmile.crowd.reserves import dear_vans, held_back, spare
from lastmile.crowd.situation import Routes, Situation
from lastmile.crowd.trips import Booked, Slot, slots_of
from lastmile.crowd.waiting import routes_of, still_waiting

# A day has this many rebuilds for each of its `iterations`.
DAY = 50
# Rebuilds a second, until the pace is known.
PACE = 2e4
# Of the budget left, what the day's first plan gets, and a stage once nothing more is forecast.
FIRST_SHARE, QUIET_SHARE = 0.15, 0.6
# In sharing out the rest, a minute after the forecast's end counts for this much.
QUIET_MINUTE = 0.2
# Between searches, keeping the followed plan up to date may take this share of the budget.
UPKEEP = 0.35
# A search is worth making with this many rebuilds for each request and each stop of its route.
DEPTH = 1.0
# More rebuilds than this for each pair of requests would be wasted.
PLENTY = 10
# A try with a van less gets the first share of a stage's search, and then the second too, unless it
# is still this many rejections dearer.
GLANCE, TRIAL, NEARLY = 0.1, 0.5, 8


class Foresight:
    """The first scenario of the `pool` is the one that it follows. The trips of that plan are
    `booked`: they count as paid for, or no single request would be worth one that many will share.
    """

    def __init__(self, run: Run, scenarios: int) -> None:
        self.run, self.scenarios = run, whole_number("scenarios", scenarios)
        self.random = np.random.default_rng(run.seed)
        self.pool: list[Scenario] = []
        self.booked: Booked = ()
        self.reserve: list[str] = []  # Vans that stay in until nothing more is forecast.
        self.searched_at, self.stops_a_route = -math.inf, 0.0
        self.rebuilds, self.seconds, self.timed = 0.0, 0.0, run.iterations is None

    def __call__(self, situation: Situation) -> Routes:
        if not self.pool:
            ids = len(situation._forecast.names)
            self.pool = [Scenario(self.random.random((2, ids))) for _ in range(self.scenarios or 1)]
        routes = None
        if situation.begins_stage or self._left():
            routes = self._anticipated(situation, situation._chances(self.scenarios > 0))
        if routes is None:
            routes = still_waiting(inserted(situation, situation.new, {}, self.booked), situation)
        if _served(routes) < len(situation.accepted) + len(situation.new):
            return max(routes, self._rescued(situation) or routes, key=_served)
        return routes

    def _anticipated(self, situation: Situation, chances: Chances) -> Routes | None:
        """Search for as many scenarios as the budget saved up allows, or else only keep the plan
        that is followed up to date. None if there is no time even for that."""
        size, left, set_up = _size(situation, chances), self._left(), _set_up(situation, chances)
        allowance = self._share(situation, chances.until) * left
        stops = self.stops_a_route or 2 * size / max(1, len(situation.city.vehicles))
        count = int(allowance / (2 * set_up + DEPTH * size * stops))
        count = min(count, len(self.pool) if chances.expected else 1)
        rebuilds = allowance / (count or 1) - set_up
        if situation.begins_stage and not count and (rebuilds > set_up or not self.timed):
            count, rebuilds = 1, max(rebuilds, self.run.iterations or 0)
        if count:
            self.searched_at = situation.now
        elif chances.expected and (upkeep := UPKEEP * left / (1 + chances.expected)) > set_up:
            count, rebuilds = 1, upkeep - set_up
        elif situation.begins_stage and chances.expected:  # No time to ask which bikes will pay.
            bikes = [vehicle for vehicle in situation.city.vehicles if vehicle.mode.kind == "bike"]
            self.booked = {(slot.vehicle.id, slot.due) for slot in slots_of(situation, (), bikes)}

        if situation.begins_stage:
            self.reserve = []
        slots = held_back(slots_of(situation), self.reserve, chances.until)
        drafts = by_consensus(self._drafts(situation, slots, chances, self.pool[:count], rebuilds))
        if situation.begins_stage and drafts:
            drafts[0] = self._with_fewest_vans(drafts[0], situation, chances, count * rebuilds)
        for draft in drafts:
            if (routes := routes_of(draft, situation, chances.until)) is not None:
                self.pool.sort(key=lambda scenario: scenario is not draft.scenario)
                self.booked = {key for key, ids in draft.scenario.plan.items() if ids}
                self.stops_a_route = sum(map(len, draft.visits)) / (len(self.booked) or 1)
                return routes
        return None

    def _with_fewest_vans(
        self, draft: Draft, situation: Situation, chances: Chances, rebuilds: float
    ) -> Draft:
        """Do without one van after another for as long as it pays. Idle ones become the reserve."""
        dear = dear_vans(situation.city, draft.trips, draft.typical_leg)
        while True:
            owners = [slot.vehicle.id for slot in draft.trips.slots]
            self.reserve, least = spare(dear, owners, draft.visits)
            if least is None:
                return draft
            slots = held_back(draft.trips.slots, [*self.reserve, least], math.inf)
            scenario = replace(draft.scenario)
            found = self._drafts(situation, slots, chances, [scenario], GLANCE * rebuilds)
            hope = draft.cost + NEARLY * situation.city.settings["rejection_cost"]
            if not found or found[0].cost < hope:
                found = self._drafts(situation, slots, chances, [scenario], TRIAL * rebuilds)
            if not found or found[0].cost >= draft.cost:
                return draft
            draft.scenario.plan = scenario.plan
            draft = found[0]._replace(scenario=draft.scenario)

    def _rescued(self, situation: Situation) -> Routes | None:
        """A rejection is dear, so it first gets a search with no sampled request in its way."""
        none, closes = situation._chances(False), situation.city.settings["horizon"]
        rebuilds = min(0.2, 2 / max(1.0, closes - situation.now)) * self._left()
        if self.timed and rebuilds < 2 * _set_up(situation, none):
            return None
        rebuilds = max(rebuilds, QUICK_SHARE * (self.run.iterations or 0))
        scenario = Scenario(self.pool[0].draws)
        drafts = self._drafts(situation, slots_of(situation), none, [scenario], rebuilds)
        return routes_of(drafts[0], situation, none.until) if drafts else None

    def _drafts(
        self,
        situation: Situation,
        slots: list[Slot],
        chances: Chances,
        scenarios: list[Scenario],
        rebuilds: float,
    ) -> list[Draft]:
        if not (scenarios and slots):
            return []
        drafts, set_up = [], _set_up(situation, chances)
        rebuilds = min(rebuilds, PLENTY * (2 + _size(situation, chances)) ** 2)
        for scenario in scenarios:
            # The pace may be wrong, so the clock has a say too.
            seconds = 1.2 * (rebuilds + set_up) / self._pace() if self.timed else math.inf
            seed = int(self.random.integers(2**31))
            run = replace(self.run.part(seconds, math.ceil(rebuilds)), seed=seed)
            if not run.remaining:
                break
            draft, done = scenario.updated(situation, slots, chances, run)
            drafts += [draft] if draft else []
            self.rebuilds, self.seconds = self.rebuilds + done + set_up, self.seconds + run.elapsed
        return drafts

    def _pace(self) -> float:
        return (self.rebuilds + PACE / 100) / (self.seconds + 1 / 100)

    def _left(self) -> float:
        if self.run.iterations is None or not self.run.remaining:
            return self.run.remaining * self._pace()
        return max(0.0, DAY * self.run.iterations - self.rebuilds)

    def _share(self, situation: Situation, until: float) -> float:
        """Of the budget that is left, for a search now. `until` is when the forecast ends."""
        now, closes = situation.now, situation.city.settings["horizon"]
        if until <= now and situation.begins_stage:
            if self.scenarios and situation._forecast.names:
                return QUIET_SHARE
            return min(QUIET_SHARE, (situation.stage_end - now) / (closes - now))
        if self.searched_at == -math.inf:
            return FIRST_SHARE
        end = min(until, closes) if until > now else closes
        ahead = max(0.0, end - now) + QUIET_MINUTE * (closes - end)
        return min(QUIET_SHARE, (now - self.searched_at) / (now - self.searched_at + ahead))


def _served(routes: Routes) -> int:
    return sum(len(trip.requests) for trips in routes.values() for trip in trips)


def _size(situation: Situation, chances: Chances) -> float:
    return len(situation.accepted) + len(situation.new) + chances.expected


def _set_up(situation: Situation, chances: Chances) -> float:
    """About as many rebuilds as it takes time to build a scenario's problem."""
    size = _size(situation, chances)
    return 100 + len(situation.city.vehicles) + size + size**2 / 500
