"""Annealed ruin and recreate, with trials that open and close lockers."""

import math

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Ints
from lastmile.core.run import Run
from lastmile.lockers import moves
from lastmile.lockers.assignment import Assignment, make_assignment, make_lockers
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
    """`iterations` counts rebuilds."""
    data = arrays(instance)
    if not data.customers:
        return Plan(instance, [], {})
    routes, locker_of = (
        plan_to_nodes(instance, start) if start else ([], match_to_lockers(data, direct=True))
    )
    if data.may_use.any():
        stops = [[node - 1 for node in route] for route in routes]
        visits, locker_of = _search(data, run, stops, locker_of)
    else:
        homes = [[node - 1 for node in route if node in data.customers] for route in routes]
        visits = solving.solve(_network(data, home_only=True), run, homes)
    if visits is None:
        return simplest_plan(instance)
    return plan_from_nodes(instance, [[n + 1 for n in nodes] for nodes in visits], locker_of)


def _network(data: Arrays, home_only: bool = False) -> tours.Network:
    """A request's place is its node, which is one more than its own number."""
    useful = np.r_[data.may_stay_home, data.may_use.any(axis=0)]
    places = np.arange(1, data.lockers.start if home_only else len(data.ids))
    requests = tours.Requests(
        places,
        data.earliest[places],
        data.latest[places],
        data.service[places],
        penalty=np.inf if home_only else 0.0,  # The operators see to it that everyone is served.
    )
    vans = tours.VehicleType(len(places), due=data.horizon, fixed_cost=data.vehicle_cost)
    roads = tours.from_matrices(data.cost, data.travel)
    return tours.build_network(roads, requests, [vans], useful[places - 1])


def _search(
    data: Arrays, run: Run, start: tours.Visits, locker_of: Ints
) -> tuple[tours.Visits | None, Ints]:
    network, customers = with_neighbours(_network(data)), len(data.customers)
    assignment, choices = make_assignment(network.requests)
    context = moves.Context(make_lockers(data), assignment)
    period = min(PERIOD_PER_CUSTOMER * (customers + 1), LONGEST_PERIOD)
    trial, pivots = int(TRIAL_SHARE * period), context.lockers.nodes
    operators = tours.Operators(moves.burst, context, period, trial, pivots, choices)
    search = tours.Search(network, run.seed, start, operators)
    first = np.where(locker_of == HOME, NOWHERE, locker_of + customers)
    search.work.routes.total["own"] = compensation = moves.first_plan(search.work, context, first)
    if compensation == math.inf:
        return None, locker_of

    unit = network.typical_cost
    for part, peak in rounds(run, ROUND_PER_CUSTOMER * customers, PEAKS):
        for best in search.cool(part, peak * unit, COLD * unit, by_clock=run.iterations is None):
            run.found(best)
    assignment = Assignment(*search.best.choices.reshape(len(assignment), -1))
    locker_of = assignment.locker_of[:customers]
    visits = _without_idle_lockers(search, set(pivots[assignment.parcels[pivots] == 0].tolist()))
    return visits, np.where(locker_of == NOWHERE, HOME, locker_of - customers)


def _without_idle_lockers(search: tours.Search, idle: set[int]) -> tours.Visits:
    """Such a stop goes, unless a user's matrix makes it a short cut."""
    visits = search.visits()
    direct = [[node for node in route if node not in idle] for route in visits]
    shorter = tours.Search(search.network, start=direct)
    pays = shorter.cost <= search.best.vehicles["cost"].sum() * (1 + 1e-12)
    return direct if pays and shorter.visits() == direct else visits
