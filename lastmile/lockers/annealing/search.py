"""Annealed ruin and recreate, with trials that open and close lockers."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Ints
from lastmile.core.run import Run
from lastmile.lockers import moves
from lastmile.lockers.assignment import Assignment, Lockers, make_assignment, make_lockers
from lastmile.lockers.feasibility import match_to_lockers, simplest_plan
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.plan import HOME, Plan, plan_from_nodes, plan_to_nodes
from lastmile.tours import solving
from lastmile.tours.neighbours import with_neighbours
from lastmile.tours.search import rounds
from lastmile.tours.state import NOWHERE

ROUND_PER_CUSTOMER = 400
# Temperatures, in typical legs. A hot round finds a new shape for the routes, and warm rounds keep
# the details that only pay together, such as a stop that is shared by a few.
PEAKS, COLD = (1.5, 0.35, 0.35, 0.35), 0.04
# The lockers change once a period, and that change gets a share of the period to settle.
PERIOD_PER_CUSTOMER, LONGEST_PERIOD, TRIAL_SHARE = 5, 250, 0.4


def solve(instance: Instance, run: Run, start: Plan | None) -> Plan | None:
    """`iterations` counts rebuilds. If the first routes need more vans than there are, up to as
    many rebuilds again go into finding routes that don't."""
    data = arrays(instance)
    if not data.customers:
        return Plan(instance, [], {})
    routes, locker_of = (
        plan_to_nodes(instance, start) if start else ([], match_to_lockers(data, direct=True))
    )
    if data.may_use.any():
        stops = [[node - 1 for node in route] for route in routes]
        visits, locker_of = _search(data, run, stops, locker_of)
        if visits is None and data.fleet_is_limited:
            visits, locker_of = _fit_into_fleet(data, run)
            if visits is not None:
                visits, locker_of = _search(data, run, visits, locker_of)
    else:
        homes = [[node - 1 for node in route if node in data.customers] for route in routes]
        visits = solving.solve(_network(data, home_only=True), run, homes)
    if visits is None:
        return simplest_plan(instance)
    return _as_plan(instance, visits, locker_of)


def plan_within_limit(instance: Instance, run: Run) -> Plan | None:
    """The first plan that a search finds with no more than `max_vehicles` vans, at any cost."""
    data = arrays(instance)
    if data.may_use.any():
        visits, locker_of = _fit_into_fleet(data, run)
        return None if visits is None else _as_plan(instance, visits, locker_of)
    search = tours.Search(with_neighbours(_network(data, home_only=True)), run.seed)
    search.insert_waiting()
    if search.cost < math.inf or any(cost < math.inf for cost in _anneal(search, data, run)):
        return _as_plan(instance, search.visits(), np.full(len(data.customers), HOME))
    return None


def _as_plan(instance: Instance, visits: tours.Visits, locker_of: Ints) -> Plan:
    return plan_from_nodes(instance, [[n + 1 for n in nodes] for nodes in visits], locker_of)


def _network(data: Arrays, home_only: bool = False, spares: bool = False) -> tours.Network:
    """A request's place is its node, which is one more than its own number.

    With `spares`, the fleet is followed by vans that make one stop each and cost more than all
    other routes together. Each stands for a stop that the fleet has no time for.
    """
    useful = np.r_[data.may_stay_home, data.may_use.any(axis=0)]
    places = np.arange(1, data.lockers.start if home_only else len(data.ids))
    requests = tours.Requests(
        places,
        data.earliest[places],
        data.latest[places],
        data.service[places],
        weight=float(spares),
        penalty=np.inf if home_only else 0.0,  # The operators see to it that everyone is served.
    )
    count = int(min(len(places), data.max_vehicles))
    fleet = [tours.VehicleType(count, due=data.horizon, fixed_cost=data.vehicle_cost)]
    if spares:
        price = 2 * len(places) * data.cost.max() or 1.0
        fleet = [
            tours.VehicleType(count, due=data.horizon),
            tours.VehicleType(len(places), due=data.horizon, max_weight=1.0, fixed_cost=price),
        ]
    roads = tours.from_matrices(data.cost, data.travel)
    return tours.build_network(roads, requests, fleet, useful[places - 1])


def _search(
    data: Arrays, run: Run, start: tours.Visits, locker_of: Ints
) -> tuple[tours.Visits | None, Ints]:
    """The best routes and lockers. There are no routes if a first plan can't be built."""
    search = _begin(data, _network(data), make_lockers(data), run.seed, start, locker_of)
    if search is None:
        return None, locker_of
    for best in _anneal(search, data, run):
        run.found(best)
    locker_of = _best_lockers(search, data)
    idle = np.setdiff1d(np.arange(len(data.lockers)), locker_of) + len(data.customers)
    return _without_idle_lockers(search, set(idle.tolist())), locker_of


def _fit_into_fleet(data: Arrays, run: Run) -> tuple[tours.Visits | None, Ints]:
    """Start with spare vans, and search until the plan needs none. Lockers are free meanwhile."""
    lockers, locker_of = make_lockers(data), match_to_lockers(data, direct=True)
    free = lockers._replace(price=np.where(np.isfinite(lockers.price), 0.0, np.inf))
    search = _begin(data, _network(data, spares=True), free, run.seed, [], locker_of)
    if search is None:
        return None, locker_of
    vans = int(data.max_vehicles)
    for _ in chain([search.cost], _anneal(search, data, run)):
        if not search.best.vehicles["size"][vans:].any():
            return search.visits()[:vans], _best_lockers(search, data)
    return None, locker_of


def _begin(
    data: Arrays,
    network: tours.Network,
    lockers: Lockers,
    seed: int,
    start: tours.Visits,
    locker_of: Ints,
) -> tours.Search | None:
    """A search whose first plan completes `start` and `locker_of`, or None if a stop won't fit."""
    network, customers = with_neighbours(network), len(data.customers)
    assignment, choices = make_assignment(network.requests)
    context = moves.Context(lockers, assignment)
    period = min(PERIOD_PER_CUSTOMER * (customers + 1), LONGEST_PERIOD)
    trial = int(TRIAL_SHARE * period)
    operators = tours.Operators(moves.burst, context, period, trial, lockers.nodes, choices)
    search = tours.Search(network, seed, start, operators)
    first = np.where(locker_of == HOME, NOWHERE, locker_of + customers)
    search.work.routes.total["own"] = compensation = moves.first_plan(search.work, context, first)
    return None if compensation == math.inf else search


def _anneal(search: tours.Search, data: Arrays, run: Run) -> Iterator[float]:
    """Cool in rounds until the budget is used, and yield the best cost now and then."""
    unit = search.network.typical_cost
    for part, peak in rounds(run, ROUND_PER_CUSTOMER * len(data.customers), PEAKS):
        yield from search.cool(part, peak * unit, COLD * unit, by_clock=run.iterations is None)


def _best_lockers(search: tours.Search, data: Arrays) -> Ints:
    """Each customer's place in the lockers table, or HOME, in the search's best plan."""
    customers = len(data.customers)
    assignment = Assignment(*search.best.choices.reshape(len(Assignment._fields), -1))
    locker_of = assignment.locker_of[:customers]
    return np.where(locker_of == NOWHERE, HOME, locker_of - customers)


def _without_idle_lockers(search: tours.Search, idle: set[int]) -> tours.Visits:
    """Such a stop goes, unless a user's matrix makes it a short cut."""
    visits = search.visits()
    direct = [[node for node in route if node not in idle] for route in visits]
    shorter = tours.Search(search.network, start=direct)
    pays = shorter.cost <= search.best.vehicles["cost"].sum() * (1 + 1e-12)
    return direct if pays and shorter.visits() == direct else visits
