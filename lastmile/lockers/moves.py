"""Kernels that take a lockers plan apart and rebuild it."""

from typing import NamedTuple

import numpy as np

from lastmile.core.compiled import Random, below, kernel, uniform
from lastmile.lockers.assignment import (
    Assignment,
    Lockers,
    cheapest_chain,
    copy_assignment,
    follow_chain,
    price_of,
    release,
)
from lastmile.routing.network import Network
from lastmile.routing.routes import (
    NOWHERE,
    Routes,
    cheapest_insertion,
    copy_routes,
    insert,
    remove,
    routes_cost,
)
from lastmile.routing.ruin import Pool, add_to_pool, exchange_tails, order_pool, remove_strings


class State(NamedTuple):
    """A locker is open when it is on a route."""

    routes: Routes
    assignment: Assignment


class Context(NamedTuple):
    network: Network
    lockers: Lockers
    pool: Pool
    random: Random


@kernel
def copy_state(network: Network, source: State, target: State, only_edited: bool) -> None:
    copy_routes(network, source.routes, target.routes, only_edited)
    copy_assignment(source.assignment, target.assignment)


@kernel
def state_cost(context: Context, state: State) -> float:
    total = routes_cost(context.network, state.routes)
    for customer in range(1, context.lockers.nodes[0]):
        locker = state.assignment.locker_of[customer]
        if locker != NOWHERE:
            total += price_of(context.lockers, customer, locker)
    return total


@kernel
def ruin(context: Context, state: State, centre: int) -> None:
    """Pool a few strings of stops and a few locker customers, all near `centre`."""
    network, _, pool, random = context
    near = network.neighbours[int(uniform(random) < 0.7), centre]
    remove_strings(network, state.routes, near, 1 + below(random, 2), pool, random)
    if uniform(random) < 0.2:
        exchange_tails(network, state.routes, near, random)
    wanted = below(random, 12)
    for node in near:
        if wanted and state.assignment.locker_of[node] != NOWHERE and uniform(random) < 0.7:
            release(state.assignment, node)
            add_to_pool(pool, node)
            wanted -= 1


@kernel
def recreate(context: Context, state: State) -> bool:
    """Empty the pool: lockers back onto routes, customers home or to a locker. False if stuck."""
    network, lockers, pool, random = context
    routes, assignment = state
    order_pool(network, pool, random)
    size, pool.size[0] = pool.size[0], 0
    # A locker that waits its turn is open all the same, so it may go in after its neighbours.
    for node in pool.nodes[:size]:
        if node >= lockers.nodes[0]:
            routes.vehicle_of[node] = 0
    # Some homes are only worth a visit together, so the first few may be served at any price.
    forced = below(random, 3)
    markup = 0.6 + uniform(random) if uniform(random) < 0.5 else 1.0
    for node in pool.nodes[:size]:
        added, vehicle, position = cheapest_insertion(network, routes, node, random)
        if node < lockers.nodes[0]:
            forced -= 1
            first_choice = lockers.choices[node, 0]
            could_pay = (
                first_choice != NOWHERE and markup * price_of(lockers, node, first_choice) < added
            )
            if could_pay and (forced < 0 or vehicle == NOWHERE):
                price, locker = cheapest_chain(lockers, assignment, routes.vehicle_of, node)
                if markup * price < added:
                    follow_chain(lockers, assignment, locker)
                    continue
        if vehicle == NOWHERE:
            return False
        insert(network, routes, node, vehicle, position)
    # An empty locker mostly closes, but may stay to attract customers in the next rebuilds.
    for node in pool.nodes[:size]:
        if node >= lockers.nodes[0] and not assignment.parcels[node] and uniform(random) < 0.5:
            remove(network, routes, node)
    return True


@kernel
def close_locker(context: Context, state: State, locker: int) -> None:
    remove(context.network, state.routes, locker)
    while state.assignment.parcels[locker]:
        customer = state.assignment.after[locker]
        release(state.assignment, customer)
        add_to_pool(context.pool, customer)


@kernel
def open_locker(context: Context, state: State, locker: int) -> None:
    """Pool the locker, with the home customers around it who might move there."""
    network, lockers, pool, random = context
    add_to_pool(pool, locker)
    wanted = lockers.capacity[locker] if uniform(random) < 0.5 else 1 + below(random, 4)
    for node in network.neighbours[0, locker]:
        at_home = state.routes.vehicle_of[node] != NOWHERE
        may_move = at_home and np.isfinite(price_of(lockers, node, locker))
        if wanted and may_move and uniform(random) < 0.7:
            remove(network, state.routes, node)
            add_to_pool(pool, node)
            wanted -= 1


@kernel
def change_lockers(context: Context, state: State) -> int:
    """Open a locker, close one, or both. Returns the one that was drawn first."""
    lockers, random, vehicle_of = context.lockers, context.random, state.routes.vehicle_of
    locker = lockers.nodes[below(random, len(lockers.nodes))]
    opening, partner = vehicle_of[locker] == NOWHERE, NOWHERE
    if uniform(random) < 0.5:
        for node in context.network.neighbours[0, locker]:
            differs = (vehicle_of[node] == NOWHERE) != opening
            if node >= lockers.nodes[0] and differs and uniform(random) < 0.5:
                partner = node
                break
    to_open, to_close = (locker, partner) if opening else (partner, locker)
    if to_close != NOWHERE:
        close_locker(context, state, to_close)
    if to_open != NOWHERE:
        open_locker(context, state, to_open)
    return locker
