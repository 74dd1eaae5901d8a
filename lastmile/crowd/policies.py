"""The paper's multi-stage loop, for any search: sample, solve, vote, and answer new requests."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lastmile.core.arguments import whole_number
from lastmile.core.errors import InputError
from lastmile.core.run import Run
from lastmile.crowd.city import Request
from lastmile.crowd.insertion import inserted
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Plan
from lastmile.crowd.simulator import simulate
from lastmile.crowd.situation import Routes, Situation
from lastmile.crowd.trips import Trips, held, slots_of
from lastmile.tours import Network, Search, Visits
from lastmile.tours.neighbours import with_neighbours

# Improves the visits within the run's budget, or gives None if a required request has no place.
Improver = Callable[[Network, Run, Visits], Visits | None]

HOT, COLD = 1.0, 0.03
# The simulator and the checker need this share of the time.
RESERVE = 0.1
# Seconds to answer new requests, for each vehicle and each row of the forecast.
ANSWERING = 4e-6
# Between stages, a search gets this share of the iterations that it gets at a stage.
QUICK_SHARE = 0.1
# Of the time for a stage, this share goes into its first plan, and the rest into new requests.
STAGE_SHARE = 0.65
# Seconds to set up a search, for each pair of stops. A short budget has fewer scenarios.
SET_UP, FEWEST_SCENARIOS = 6e-8, 3


def our_search(network: Network, run: Run, start: Visits) -> Visits | None:
    search = Search(network := with_neighbours(network), run.seed, start, near=0)
    search.insert_waiting()
    return search.cooled(run, HOT * network.typical_cost, COLD * network.typical_cost)


def replan(
    situation: Situation,
    offered: Sequence[Request] | None = None,
    iterations: int = 0,
    seed: int = 0,
) -> Routes:
    """Routes that keep every accepted request and add those of `offered` that fit, for a policy of
    your own. By default all new requests are offered. With no `iterations` it only inserts them."""
    run = Run(iterations=whole_number("iterations", iterations), seed=seed)
    new = situation.new if offered is None else offered
    return (
        _improved(situation, new, {}, our_search, run)
        if iterations
        else inserted(situation, new, {})
    )


def _improved(
    situation: Situation,
    offered: Sequence[Request],
    holds: Mapping[str, float],
    improve: Improver,
    run: Run,
) -> Routes:
    if not (offered or situation.accepted) or not (slots := slots_of(situation)):
        return situation.routes
    trips = Trips(situation.city, slots, held(situation.accepted.values(), holds), offered)
    visits = improve(trips.network, run, trips.visits(situation.routes))
    return situation.routes if visits is None else trips.routes(visits, holds)


def play(instance: Instance, run: Run, improve: Improver, **options: Any) -> Plan:
    """A day under a `ScenarioPolicy` with these options."""
    return simulate(instance, ScenarioPolicy(for_searching(instance, run), improve, **options))


def for_searching(instance: Instance, run: Run) -> Run:
    """The part of a day's budget that a policy may spend."""
    answering = ANSWERING * len(instance.vehicles) * len(instance.frames.get("forecast", ()))
    return run.part(max(0.0, (1 - RESERVE) * run.remaining - answering), run.iterations)


def refuse_hindsight(start: Plan | None) -> None:
    """A policy can't build on a start. That is only kept if the day turns out worse."""
    if start is not None and start.hindsight:
        raise InputError("a plan made with hindsight is no start for a policy that has none")


def _planned(routes: Routes) -> set[str]:
    return {name for trips in routes.values() for trip in trips for name in trip.requests}


def _vans(trips: Trips, visits: Visits) -> int:
    """How many vans that are still at the depot these routes send out."""
    used = (slot for slot, nodes in zip(trips.slots, visits, strict=True) if nodes)
    return len({s.vehicle.id for s in used if s.vehicle.mode.kind == "van" and not s.at.has_left})


class ScenarioPolicy:
    """With no scenarios it is myopic. Between stages it searches only when a request does not fit,
    and every `refresh` minutes. With an iteration budget, the clock never steers it."""

    def __init__(
        self, run: Run, improve: Improver, scenarios: int, refresh: float = math.inf
    ) -> None:
        self.run, self.improve, self.refresh = run, improve, refresh
        self.scenarios = whole_number("scenarios", scenarios)
        self.random = np.random.default_rng(run.seed)
        self.searched_at = -math.inf

    def __call__(self, situation: Situation) -> Routes:
        if situation.begins_stage:
            self.searched_at = situation.now
            return self._plan_stage(situation)
        holds = {
            n: t for ts in situation.routes.values() for trip in ts for n, t in trip.holds.items()
        }
        share = min(0.2, 2 / max(1.0, situation.city.settings["horizon"] - situation.now))
        iterations = self.run.iterations and math.ceil(QUICK_SHARE * self.run.iterations)
        if situation.now >= self.searched_at + self.refresh and self._affords(2 * share, situation):
            self.searched_at, run = situation.now, self._budget(2 * share, iterations)
            routes = _improved(situation, situation.new, holds, self.improve, run)
        else:
            routes = inserted(situation, situation.new, holds)
        placed = len(_planned(routes))
        if placed == len(situation.accepted) + len(situation.new) or not self._affords(
            share, situation
        ):
            return routes
        rerouted = _improved(
            situation, situation.new, {}, self.improve, self._budget(share, iterations)
        )
        return rerouted if len(_planned(rerouted)) > placed else routes

    def _affords(self, share_of_time: float, situation: Situation) -> bool:
        """Whether a search would get further than setting up its problem."""
        if self.run.iterations is not None:
            return self.run.remaining > 0
        size = len(situation.accepted) + len(situation.new) + len(situation.city.vehicles)
        return share_of_time * self.run.remaining > SET_UP * size**2

    def _budget(self, share_of_time: float, iterations: int | None) -> Run:
        seconds = math.inf if iterations is not None else share_of_time * self.run.remaining
        return replace(self.run.part(seconds, iterations), seed=int(self.random.integers(2**31)))

    def _plan_stage(self, situation: Situation) -> Routes:
        now, end, closes = situation.now, situation.stage_end, situation.city.settings["horizon"]
        # Early stages plan more requests, so they get more time. A real plan counts as three.
        stage = STAGE_SHARE * min(1.0, 1.5 * (end - now) / (closes - now))
        count = self.scenarios * (end < closes) * bool(len(situation.forecast))
        while count and not self._affords(stage / (count + 6) / 4, situation):
            count = count - 1 if count > FEWEST_SCENARIOS else 0
        if not self._affords(stage / 2, situation):
            return inserted(situation, situation.new, {})
        futures = [situation.sample(self.random) for _ in range(count)]
        futures = futures if any(futures) else []
        share = stage / (len(futures) + 6) if futures else stage / 3
        run = self._budget(3 * share, self.run.iterations)
        routes = _improved(situation, situation.new, {}, self.improve, run)
        planned = _planned(routes)
        known = [r for r in (*situation.accepted.values(), *situation.new) if r.id in planned]
        if not (futures and known):
            return routes
        return self._consensus(situation, known, routes, futures, share) or routes

    def _consensus(
        self,
        situation: Situation,
        known: list[Request],
        routes: Routes,
        futures: list[list[Request]],
        share: float,
    ) -> Routes | None:
        """Serve in this stage those whom most scenarios' plans serve in it, and hold the others."""
        end, plans, votes = situation.stage_end, [], []
        for future in futures:
            if not self.run.remaining:
                return None
            run = self._budget(share, self.run.iterations)
            trips = Trips(situation.city, slots_of(situation), known, future)
            if (visits := self.improve(trips.network, run, trips.visits(routes))) is not None:
                plans.append(visits)
                votes.append(trips.begins(visits)[: len(known)] < end)
        if not plans or not self.run.remaining:
            return None
        fixed = np.mean(votes, axis=0) >= 0.5
        closest = int(np.argmax((np.array(votes) == fixed).sum(axis=1)))
        # Votes on single customers can add up to more than a stage holds. If they have no plan, or
        # only one with a van more, the scenario that is closest to them decides.
        for now, most in ((fixed, _vans(trips, plans[closest])), (votes[closest], math.inf)):
            holds = {r.id: end for r, soon in zip(known, now, strict=True) if not soon}
            narrowed = [
                r if r.id in holds else r._replace(latest=min(r.latest, end)) for r in known
            ]
            run = self._budget(3 * share, self.run.iterations)
            trips = Trips(situation.city, slots_of(situation), held(narrowed, holds), [])
            start = [
                [n for n in nodes if n < len(known) and now[n] == votes[closest][n]]
                for nodes in plans[closest]
            ]
            visits = self.improve(trips.network, run, start)
            if visits is not None and _vans(trips, visits) <= most:
                return trips.routes(visits, holds)
        return None
