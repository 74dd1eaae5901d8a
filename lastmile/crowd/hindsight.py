"""Plan a day with all its requests known, as a yardstick for the policies.

Trips are not tied to the policies' periods, and each window opens no sooner than its request is
revealed. The search cools once from a high temperature, tries to do with fewer vans, and then hands
over to the routing engine's own rounds. Its result is not a proven bound.
"""

import math
from typing import NamedTuple

import numpy as np

from lastmile.core.run import Outcome, Run
from lastmile.crowd import default, heuristics
from lastmile.crowd.checker import check
from lastmile.crowd.instance import Instance
from lastmile.crowd.multiple_scenario.fleet_reduction import (
    find_expensive_vans,
    find_spare_vans,
    hold_back,
)
from lastmile.crowd.multiple_scenario.scenarios import anneal
from lastmile.crowd.plan import Plan
from lastmile.crowd.replanning.budget import SIMULATION_SHARE
from lastmile.crowd.replanning.routing_problem import RoutingProblem, TripSlot
from lastmile.crowd.simulation.simulator import simulate
from lastmile.crowd.simulation.situation import Routes, Situation, Trip
from lastmile.tours import Search, solving
from lastmile.tours.neighbours import with_neighbours

# A vehicle may make this many trips, or twice as many as any vehicle has periods if that is more.
MAX_TRIPS = 12
# On a day of up to this many requests, this many iterations all but guarantee the best routes.
SMALL_DAY_REQUESTS = 20
SMALL_DAY_ITERATIONS = 20_000
# On such a day, each policy is played too, with this share of the time.
POLICY_TIME_SHARE = 1 / 8
# Long routes need a hotter start than the engine's rounds give them. That cooling gets a quarter of
# the iterations, up to this many for each request, and so does each trial with one van fewer.
COOLING_ITERATIONS_PER_REQUEST = 1000


class _Solution(NamedTuple):
    problem: RoutingProblem
    vehicle_ids: list[str]  # The vehicle of each route.
    search: Search
    iterations: int  # How many the search has made.


def hindsight(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """Search for the best plan when the whole day is known.

    Parameters
    ----------
    instance
        The day.
    run
        The budget. A day of up to 20 requests gets at least 20,000 iterations.
    start
        A plan that `solve` keeps if this one is worse.

    Returns
    -------
    Outcome
        The best plan found.
    """
    is_small = len(instance.requests) <= SMALL_DAY_REQUESTS

    # The search does not shape routes for hand-overs, so a policy may be luckier with them.
    policy_plans = []
    if is_small and {"van", "crowd"} <= set(instance.modes["kind"]):
        for method in (default.myopic, default.solve, heuristics.lns):
            budget = run.part(POLICY_TIME_SHARE * run.seconds, run.iterations)
            if (policy_plan := method(instance, budget, None).plan) is not None:
                policy_plans.append(policy_plan)

    iterations = run.iterations
    if iterations and is_small:
        iterations = max(iterations, SMALL_DAY_ITERATIONS)
    budget = run.part((1 - SIMULATION_SHARE) * run.remaining, iterations)

    def policy(situation: Situation) -> Routes:
        return _plan_whole_day(situation, budget) if situation.new else situation.routes

    plan = simulate(instance, policy, hindsight=True)
    if policy_plans:
        plan = min(plan, *policy_plans, key=lambda plan: check(instance, plan).cost)
    return Outcome(plan)


def _plan_whole_day(situation: Situation, run: Run) -> Routes:
    city = situation.city
    slots = [
        TripSlot(vehicle, situation.positions[vehicle.id], 0.0, city.end_of_day(vehicle), False)
        for vehicle in city.vehicles
        if vehicle.latest > vehicle.earliest
    ]
    if not slots:
        return {}

    cooling_iterations = COOLING_ITERATIONS_PER_REQUEST * len(situation.new)
    if run.iterations is not None:
        cooling_iterations = min(cooling_iterations, run.iterations // 4)
    best = _cool(situation, slots, run, cooling_iterations)
    spent = best.iterations

    # Do without one van after another for as long as it pays.
    expensive_vans = find_expensive_vans(city, best.problem, best.search.network.typical_cost)
    while run.allows(spent + cooling_iterations):
        idle, least_used = find_spare_vans(expensive_vans, best.vehicle_ids, best.search.visits())
        if least_used is None:
            break
        fewer_slots = hold_back(best.problem.slots, [*idle, least_used], math.inf)
        if not fewer_slots:
            break
        trial = _cool(situation, fewer_slots, run, cooling_iterations, start=best)
        spent += trial.iterations
        if trial.search.cost >= best.search.cost:
            break
        best = trial

    rest = run.part(iterations=run.iterations - spent if run.iterations else run.iterations)
    visits = solving.solve(best.problem.network, rest, best.search.visits()) or []

    routes: dict[str, list[Trip]] = {}
    for name, ids in zip(best.vehicle_ids, best.problem.to_ids(visits), strict=False):
        if ids:
            routes.setdefault(name, []).append(Trip(tuple(ids), 0.0, math.inf))
    return routes


def _cool(
    situation: Situation,
    slots: list[TripSlot],
    run: Run,
    iterations: int,
    start: _Solution | None = None,
) -> _Solution:
    """Anneal once with the given vehicles, from those routes of `start` that they drive."""
    city = situation.city
    max_periods = max(len(periods) for periods in city.periods.values())
    max_trips = min(len(situation.new), max(MAX_TRIPS, 2 * max_periods))
    problem = RoutingProblem(city, slots, [], situation.new, trips_per_slot=max_trips)
    names = [slot.vehicle.id for slot in slots]
    vehicle_ids = np.repeat(names, problem.network.kinds["count"]).tolist()

    visits = []
    if start is not None:
        old_routes = zip(start.vehicle_ids, start.search.visits(), strict=True)
        visits = [nodes for name, nodes in old_routes if name in names]

    search = Search(with_neighbours(problem.network), run.seed, visits)
    search.insert_waiting()
    iterations_made = anneal(search, run.part(run.remaining / 3, iterations))
    return _Solution(problem, vehicle_ids, search, iterations_made)
