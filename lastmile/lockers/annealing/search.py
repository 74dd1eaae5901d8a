"""Run the annealing search: set up the routing engine, cool it, and read the plan back.

If the first routes need more vans than there are, the search starts again with expensive spare
vans of one stop each, and anneals until it needs none. If no locker can be used, the problem is
plain routing with time windows, and the engine solves it with its own operators.

If a user's matrix has short cuts, the search also uses the moves in `short_cuts`. It may then start
with closed roads, at a prohibitive cost, since some stops can only be reached by way of others.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.lockers.annealing import short_cuts
from lastmile.lockers.annealing.assignment import Assignment, Lockers, make_assignment, make_lockers
from lastmile.lockers.annealing.operators import Context, construct, run_iterations
from lastmile.lockers.feasibility import match_to_lockers, simplest_plan
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.plan import HOME, SHORT_CUT_TOLERANCE, Plan, plan_from_nodes, plan_to_nodes
from lastmile.tours import solving
from lastmile.tours.neighbours import with_neighbours
from lastmile.tours.search import cooling_cycles
from lastmile.tours.state import NOWHERE

# The search cools again and again. Each such round takes this many iterations for each customer.
ROUND_ITERATIONS_PER_CUSTOMER = 400
# The temperatures of successive rounds, as multiples of a typical leg's cost. A hot round finds a
# new shape for the routes. Warm rounds keep the details that only pay together, such as a locker
# that a few customers share.
START_TEMPERATURES = (1.5, 0.35, 0.35, 0.35)
END_TEMPERATURE = 0.04
# A locker is opened or closed once in a period of iterations. The routes get a share of the period
# to adapt, before that trial is judged.
PERIOD_PER_CUSTOMER = 5
MAX_PERIOD = 250
TRIAL_SHARE = 0.4
# If lockers can only serve as short cuts, plain routing gets this share of the budget first.
PLAIN_ROUTING_SHARE = 0.5
# A search that still needs a closed road gives up after this share of the time limit.
CLOSED_ROADS_SHARE = 0.5


class _EnginePlan(NamedTuple):
    """Routes of the engine's requests, and each customer's row in the lockers table or HOME."""

    routes: tours.Visits
    locker_of: Ints


def solve(instance: Instance, run: Run, start: Plan | None) -> Plan | None:
    """Search for a cheap plan until the budget ends.

    Parameters
    ----------
    instance
        The instance to solve.
    run
        The budget and the seed. An iteration removes and reinserts a few stops. If the first
        routes need too many vans, up to as many iterations again go into finding routes that don't.
    start
        A feasible plan to start from, or None.

    Returns
    -------
    Plan or None
        The best plan that was found, if any.
    """
    data = arrays(instance)
    if not data.customers:
        return Plan(instance, [], {})

    has_short_cuts = short_cuts.has_short_cuts(instance)
    routes: list[list[int]] = []
    if start is None:
        locker_of = _first_assignment(data, has_short_cuts)
    else:
        routes, locker_of = plan_to_nodes(instance, start)
    initial = _EnginePlan([[node - 1 for node in route] for route in routes], locker_of)

    if data.may_use.any():
        best = _search_within_fleet(data, run, initial, has_short_cuts)
    elif has_short_cuts:
        best = _route_and_add_short_cuts(data, run, initial)
    else:
        best = _search_without_lockers(data, run, initial)
    if best is None:
        return simplest_plan(instance)

    plan = _as_plan(instance, best)
    if has_short_cuts:
        # The way through node numbers drops each unused locker that is no short cut.
        return plan_from_nodes(instance, *plan_to_nodes(instance, plan))
    return plan


def find_plan_within_fleet(instance: Instance, run: Run) -> Plan | None:
    """Search within `run` for any plan that keeps to the ``max_vehicles`` of `instance`."""
    data = arrays(instance)
    has_short_cuts = short_cuts.has_short_cuts(instance)
    if data.may_use.any() or has_short_cuts:
        found = _fit_into_fleet(data, run, has_short_cuts)
        return None if found is None else _as_plan(instance, found)

    search = tours.Search(with_neighbours(_make_network(data, home_only=True)), run.seed)
    search.insert_waiting()
    for cost in chain([search.cost], _anneal(search, data, run)):
        if cost < math.inf:
            all_at_home = np.full(len(data.customers), HOME)
            return _as_plan(instance, _EnginePlan(search.visits(), all_at_home))
    return None


def _as_plan(instance: Instance, plan: _EnginePlan) -> Plan:
    routes = [[request + 1 for request in route] for route in plan.routes]
    return plan_from_nodes(instance, routes, plan.locker_of)


def _first_assignment(data: Arrays, has_short_cuts: bool) -> Ints:
    """Give a locker to each customer who needs one, if possible one that a van reaches directly."""
    locker_of = match_to_lockers(data, direct=True)
    if has_short_cuts and not data.may_stay_home[locker_of == HOME].all():
        return match_to_lockers(data)
    return locker_of


def _make_network(
    data: Arrays, home_only: bool = False, spares: bool = False, has_short_cuts: bool = False
) -> tours.Network:
    """Describe the instance to the engine, without the lockers if `home_only`.

    With `spares`, the fleet is followed by vans that make one stop each and cost more than all
    other routes together. Each stands for a stop that the fleet has no time for.

    If the instance `has_short_cuts`, a van may also stop at a locker that nobody can use.
    """
    nodes = np.arange(1, data.lockers.start if home_only else len(data.ids))
    requests = tours.Requests(
        nodes,
        data.earliest[nodes],
        data.latest[nodes],
        data.service[nodes],
        # A weight of 1 fills a spare van.
        weight=1.0 if spares else 0.0,
        # With lockers, a request may stay off the routes. Our operators then serve everyone.
        penalty=np.inf if home_only else 0.0,
    )

    num_vehicles = int(min(len(nodes), data.max_vehicles))
    if spares:
        spare_cost = 2 * len(nodes) * data.cost.max() or 1.0
        fleet = [
            tours.VehicleType(num_vehicles, due=data.horizon),
            tours.VehicleType(len(nodes), due=data.horizon, max_weight=1.0, fixed_cost=spare_cost),
        ]
    else:
        fleet = [tours.VehicleType(num_vehicles, due=data.horizon, fixed_cost=data.vehicle_cost)]

    if has_short_cuts:
        roads = tours.from_matrices(_cost_with_closed_roads(data), data.travel)
        may_visit = np.r_[data.may_stay_home, data.reachable[data.lockers]]
    else:
        roads = tours.from_matrices(data.cost, data.travel)
        may_visit = np.r_[data.may_stay_home, data.may_use.any(axis=0)]
    return tours.build_network(roads, requests, fleet, may_visit[nodes - 1])


def _cost_with_closed_roads(data: Arrays) -> Floats:
    """The legs' costs, with infinity for those that outlast the day or start a route too late.

    The engine may drive such a road in no time, until it finds a way around.
    """
    is_closed = data.travel > data.horizon
    is_closed[0, 1:] |= ~data.reachable_directly[1:]
    return np.where(is_closed, np.inf, data.cost)


def _search_without_lockers(data: Arrays, run: Run, initial: _EnginePlan) -> _EnginePlan | None:
    num_customers = len(data.customers)
    start = [[request for request in route if request < num_customers] for route in initial.routes]
    routes = solving.solve(_make_network(data, home_only=True), run, start)
    return None if routes is None else _EnginePlan(routes, initial.locker_of)


def _route_and_add_short_cuts(data: Arrays, run: Run, initial: _EnginePlan) -> _EnginePlan | None:
    """Route the homes with the engine's own operators, and then search on with short cuts."""
    plain_iterations = None
    other_iterations = None
    if run.iterations is not None:
        plain_iterations = int(PLAIN_ROUTING_SHARE * run.iterations)
        other_iterations = run.iterations - plain_iterations

    # Both parts share the run's clock and its log of improvements.
    plain_seconds = run.elapsed + PLAIN_ROUTING_SHARE * run.remaining
    plain_run = replace(run, seconds=plain_seconds, iterations=plain_iterations)
    routed = _search_without_lockers(data, plain_run, initial)
    other_run = replace(run, iterations=other_iterations)
    return _search_within_fleet(data, other_run, routed or initial, has_short_cuts=True)


def _search_within_fleet(
    data: Arrays, run: Run, initial: _EnginePlan, has_short_cuts: bool
) -> _EnginePlan | None:
    """Search from `initial`, or else from routes that have first been fitted into the fleet."""
    best = _search(data, run, initial, has_short_cuts)
    if best is None and data.fleet_is_limited:
        within_fleet = _fit_into_fleet(data, run, has_short_cuts)
        if within_fleet is not None:
            return _search(data, run, within_fleet, has_short_cuts)
    return best


def _search(
    data: Arrays, run: Run, initial: _EnginePlan, has_short_cuts: bool
) -> _EnginePlan | None:
    """Anneal until the budget ends. Returns None if `initial` can't be completed to a plan."""
    network = _make_network(data, has_short_cuts=has_short_cuts)
    search = _start_search(data, network, make_lockers(data), run.seed, initial, has_short_cuts)
    if search is None:
        return None
    seconds_to_keep = (1 - CLOSED_ROADS_SHARE) * run.remaining
    for best_cost in _anneal(search, data, run):
        if best_cost < math.inf:
            run.found(best_cost)
        elif run.remaining < seconds_to_keep:
            break
    if search.cost == math.inf:
        return None

    locker_of = _best_assignment(search, data)
    if has_short_cuts:
        return _EnginePlan(search.visits(), locker_of)
    unused = np.setdiff1d(np.arange(len(data.lockers)), locker_of) + len(data.customers)
    return _EnginePlan(_drop_unused_lockers(search, set(unused.tolist())), locker_of)


def _fit_into_fleet(data: Arrays, run: Run, has_short_cuts: bool) -> _EnginePlan | None:
    """Start with spare vans, and search until the plan needs none. Lockers are free meanwhile."""
    lockers = make_lockers(data)
    no_compensation = np.where(np.isfinite(lockers.compensation), 0.0, np.inf)
    free_lockers = lockers._replace(compensation=no_compensation)
    initial = _EnginePlan([], _first_assignment(data, has_short_cuts))
    network = _make_network(data, spares=True, has_short_cuts=has_short_cuts)
    search = _start_search(data, network, free_lockers, run.seed, initial, has_short_cuts)
    if search is None:
        return None

    num_vehicles = int(data.max_vehicles)
    for cost in chain([search.cost], _anneal(search, data, run)):
        stops_of_spares = search.best.vehicles["size"][num_vehicles:]
        if cost < math.inf and not stops_of_spares.any():
            return _EnginePlan(search.visits()[:num_vehicles], _best_assignment(search, data))
    return None


def _start_search(
    data: Arrays,
    network: tours.Network,
    lockers: Lockers,
    seed: int,
    initial: _EnginePlan,
    has_short_cuts: bool,
) -> tours.Search | None:
    """Make a search whose first plan completes `initial`, or return None if a stop won't fit."""
    network = with_neighbours(network)
    num_customers = len(initial.locker_of)
    assignment, storage = make_assignment(network.requests)
    context = Context(lockers, assignment)

    period = min(PERIOD_PER_CUSTOMER * (num_customers + 1), MAX_PERIOD)
    trial = int(TRIAL_SHARE * period)
    operators = tours.Operators(run_iterations, context, period, trial, lockers.requests, storage)
    if has_short_cuts:
        extended = short_cuts.make_context(context, data)
        operators = replace(operators, burst=short_cuts.run_iterations, context=extended)
    search = tours.Search(network, seed, initial.routes, operators)

    locker_of = np.where(initial.locker_of == HOME, NOWHERE, initial.locker_of + num_customers)
    compensation = construct(search.work, context, locker_of)
    if compensation == math.inf:
        return None
    search.work.routes.total["extra_cost"] = compensation
    return search


def _anneal(search: tours.Search, data: Arrays, run: Run) -> Iterator[float]:
    """Cool in rounds until the budget is used, and yield the best cost now and then."""
    leg_cost = search.network.typical_cost
    round_iterations = ROUND_ITERATIONS_PER_CUSTOMER * len(data.customers)
    for round_run, start_temperature in cooling_cycles(run, round_iterations, START_TEMPERATURES):
        yield from search.cool(
            round_run,
            start_temperature * leg_cost,
            END_TEMPERATURE * leg_cost,
            by_clock=run.iterations is None,
        )


def _best_assignment(search: tours.Search, data: Arrays) -> Ints:
    """Each customer's row in the lockers table, or HOME, in the search's best plan."""
    num_customers = len(data.customers)
    assignment = Assignment(*search.best.choices.reshape(len(Assignment._fields), -1))
    locker_of = assignment.locker_of[:num_customers]
    return np.where(locker_of == NOWHERE, HOME, locker_of - num_customers)


def _drop_unused_lockers(search: tours.Search, unused: set[int]) -> tours.Visits:
    """The best routes without these stops, unless a user's matrix makes them short cuts."""
    routes = search.visits()
    shortened = [[request for request in route if request not in unused] for route in routes]

    # The engine leaves out any stop that would be late, so its routes show whether all still fit.
    trial = tours.Search(search.network, start=shortened)
    costs_no_more = trial.cost <= search.best.vehicles["cost"].sum() * (1 + SHORT_CUT_TOLERANCE)
    return shortened if costs_no_more and trial.visits() == shortened else routes
