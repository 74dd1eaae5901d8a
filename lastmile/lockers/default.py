"""Our default method: annealed ruin and recreate that also searches over the open lockers.

A plan with a locker just opened or closed looks bad until its routes have adapted, so such a change
is judged only after a short search of its own.
"""

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import below, kernel, random_state
from lastmile.core.run import Outcome, Run
from lastmile.lockers.assignment import assign, make_assignment, make_lockers
from lastmile.lockers.feasibility import match_to_lockers, simplest_plan
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.moves import (
    Context,
    State,
    change_lockers,
    copy_state,
    recreate,
    ruin,
    state_cost,
)
from lastmile.lockers.plan import HOME, Plan, plan_from_nodes, plan_to_nodes
from lastmile.routing.annealing import accepts, bursts, typical_arc_cost
from lastmile.routing.network import Network, VehicleType, build_network
from lastmile.routing.routes import NOWHERE, make_routes, routes_cost, visits_of
from lastmile.routing.ruin import add_to_pool, make_pool
from lastmile.routing.search import search

ROUND_PER_CUSTOMER = 400
# The lockers change once a period, and that change gets a share of the period to settle.
PERIOD_PER_CUSTOMER, LONGEST_PERIOD, TRIAL_SHARE = 5, 250, 0.4


def solve(instance: Instance, run: Run, start: Plan | None) -> Outcome[Plan]:
    """`iterations` counts rebuilds."""
    data = arrays(instance)
    if not data.customers:
        return Outcome(Plan(instance, [], {}), bound=0.0)
    network = _network(data)
    if not data.may_use.any():
        return _solve_home_only(instance, network, run, start)

    context = Context(network, make_lockers(data), make_pool(network), random_state(run.seed))
    with run.paused():  # Each kernel compiles on its first call.
        candidate, current, saved, best = (_empty_state(context) for _ in range(4))
        states = candidate, current, saved, best
        first = _first_state(instance, context, start)
        for state in states:
            copy_state(network, first, state, False)
        _search(context, *states, 0, 0.0)

    scale = typical_arc_cost(network)
    for burst in bursts(run, ROUND_PER_CUSTOMER * len(data.customers), scale):
        run.found(_search(context, *states, *burst))
    locker_of = best.assignment.locker_of[data.customers]
    locker_of = np.where(locker_of == NOWHERE, HOME, locker_of - data.lockers.start)
    plan = plan_from_nodes(instance, visits_of(best.routes), locker_of)
    # A stop at an idle locker goes, unless a user's matrix makes it a short cut.
    idle = set(data.lockers) - set(locker_of[locker_of != HOME] + data.lockers.start)
    direct = [[node for node in route if node not in idle] for route in visits_of(best.routes)]
    if (
        routes_cost(network, make_routes(network, direct))
        <= routes_cost(network, best.routes) + 1e-9
    ):
        plan = plan_from_nodes(instance, direct, locker_of)
    return Outcome(plan)


def _network(data: Arrays) -> Network:
    vans = VehicleType(len(data.ids), due=data.horizon, fixed_cost=data.vehicle_cost)
    useful = data.may_use.any(axis=0)
    return build_network(
        cost=data.cost,
        duration=data.travel + data.service[:, None],
        earliest=data.earliest,
        latest=data.latest,
        fleet=[vans],
        allowed=np.r_[True, data.may_stay_home, useful][None, :],
    )


def _solve_home_only(
    instance: Instance, network: Network, run: Run, start: Plan | None
) -> Outcome[Plan]:
    customers = np.array(arrays(instance).customers)
    visits = [] if start is None else plan_to_nodes(instance, start)[0]
    routes = search(network._replace(requests=customers), run, visits)
    if routes is None:
        return Outcome(simplest_plan(instance))
    return Outcome(plan_from_nodes(instance, routes, np.full(len(customers), HOME)))


def _empty_state(context: Context) -> State:
    return State(make_routes(context.network), make_assignment(len(context.lockers.capacity)))


def _first_state(instance: Instance, context: Context, start: Plan | None) -> State:
    data = arrays(instance)
    visits, locker_of = plan_to_nodes(instance, start) if start else ([], match_to_lockers(data))
    state = State(make_routes(context.network, visits), make_assignment(len(data.ids)))
    for customer in np.flatnonzero(locker_of != HOME).tolist():
        assign(state.assignment, customer + 1, data.lockers[locker_of[customer]])
    if start is None:
        # Start at home: a rebuild readily moves a customer to a locker, but rarely adds a van.
        needed = np.unique(locker_of[locker_of != HOME]) + data.lockers.start
        _fill(context, state, needed)
        _fill(context, state, np.flatnonzero(locker_of == HOME) + 1)
    return state


@kernel
def _fill(context: Context, state: State, nodes: Ints) -> None:
    for node in nodes:
        add_to_pool(context.pool, node)
    recreate(context, state)


@kernel
def _anneal(
    context: Context,
    candidate: State,
    current: State,
    best: State,
    centres: Ints,
    iterations: int,
    temperature: float,
) -> None:
    network, random = context.network, context.random
    current_cost, best_cost = state_cost(context, current), state_cost(context, best)
    if current_cost < best_cost - 1e-9:  # A change of lockers may pay at once.
        copy_state(network, current, best, False)
        best_cost = current_cost
    for _ in range(iterations):
        ruin(context, candidate, centres[below(random, len(centres))])
        cost = state_cost(context, candidate) if recreate(context, candidate) else np.inf
        if not accepts(cost, current_cost, temperature, random):
            copy_state(network, current, candidate, True)
            continue
        copy_state(network, candidate, current, True)
        current_cost = cost
        if cost < best_cost - 1e-9:
            copy_state(network, current, best, False)
            best_cost = cost


@kernel
def _search(
    context: Context,
    candidate: State,
    current: State,
    saved: State,
    best: State,
    iterations: int,
    temperature: float,
) -> float:
    network = context.network
    period = min(PERIOD_PER_CUSTOMER * context.lockers.nodes[0], LONGEST_PERIOD)
    for done in range(0, iterations, period):
        left = min(period, iterations - done)
        trial = int(left * TRIAL_SHARE)
        _anneal(context, candidate, current, best, network.requests, left - trial, temperature)

        copy_state(network, current, saved, False)
        around = network.neighbours[0, change_lockers(context, candidate)]
        if recreate(context, candidate):
            copy_state(network, candidate, current, True)
            _anneal(context, candidate, current, best, around, trial, temperature)
        cost, before = state_cost(context, current), state_cost(context, saved)
        if not accepts(cost, before, temperature, context.random):
            copy_state(network, saved, current, False)
        copy_state(network, current, candidate, False)
    return state_cost(context, best)
