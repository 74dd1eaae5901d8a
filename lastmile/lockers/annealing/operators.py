"""The operators that the lockers search hands to the engine. A locker on a route is open."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import below, kernel, subroutine, uniform
from lastmile.core.references import by_reference
from lastmile.lockers.assignment import (
    Assignment,
    Lockers,
    assign,
    cheapest_chain,
    follow_chain,
    price_of,
    release,
)
from lastmile.tours.annealing import State, anneal
from lastmile.tours.insertion import cheapest_insertion, order_pool
from lastmile.tours.routes import insert, remove
from lastmile.tours.ruin import exchange_tails, remove_strings
from lastmile.tours.state import NOWHERE, Work, add_to_pool, clear_pool


class Context(NamedTuple):
    lockers: Lockers
    assignment: Assignment


@kernel
def burst(state: State, context: Context, iterations: int, temperature: float) -> None:
    anneal(state, context, iterations, temperature, rebuild, change_lockers)


@kernel
def first_plan(plain_work: Work, plain_context: Context, locker_of: Ints) -> float:
    """Put customers into the given lockers, and find a place for whatever then lacks one."""
    work, context, compensation = by_reference(plain_work), by_reference(plain_context), 0.0
    for customer, locker in enumerate(locker_of):
        if locker != NOWHERE:
            assign(context.assignment, customer, locker)
    # Start at home: a rebuild readily moves a customer to a locker, but rarely adds a van.
    for lockers_first in (True, False):
        for node in range(work.network.requests):
            if node < len(locker_of):
                due = not lockers_first and context.assignment.locker_of[node] == NOWHERE
            else:
                due = context.assignment.parcels[node] > 0
            if due and work.routes.stops[node].vehicle == NOWHERE:
                add_to_pool(work, node)
        compensation = _recreate(work, context)
        if compensation == np.inf:
            break
    return compensation


@subroutine
def rebuild(work: Work, context: Context, centre: int) -> float:
    """Pool a few strings of stops and a few locker customers near `centre`, and place them anew."""
    random, assignment = work.random, context.assignment
    near = work.network.neighbours[int(uniform(random) < 0.7), centre]
    remove_strings(work, near, 1 + below(random, 2))
    if uniform(random) < 0.2:
        exchange_tails(work, near)
    wanted = below(random, 12)
    for node in near:
        if wanted and assignment.locker_of[node] != NOWHERE and uniform(random) < 0.7:
            release(assignment, node)
            add_to_pool(work, node)
            wanted -= 1
    return _recreate(work, context)


@subroutine
def change_lockers(work: Work, context: Context, locker: int) -> float:
    """Open or close a locker, and perhaps do the opposite to one nearby."""
    stops, random = work.routes.stops, work.random
    opening, partner = stops[locker].vehicle == NOWHERE, NOWHERE
    if uniform(random) < 0.5:
        for node in work.network.neighbours[0, locker]:
            differs = (stops[node].vehicle == NOWHERE) != opening
            if node >= context.lockers.nodes[0] and differs and uniform(random) < 0.5:
                partner = node
                break
    to_open, to_close = (locker, partner) if opening else (partner, locker)
    if to_close != NOWHERE:
        _close(work, context.assignment, to_close)
    if to_open != NOWHERE:
        _open(work, context.lockers, to_open)
    return _recreate(work, context)


@subroutine
def _recreate(work: Work, context: Context) -> float:
    """Empty the pool: lockers back onto routes, customers home or to a locker. Returns the
    compensation of all customers, or infinity if one has no place."""
    lockers, assignment, random = context.lockers, context.assignment, work.random
    order_pool(work)
    size, first_locker = work.dials[0].pooled, lockers.nodes[0]
    # Some homes are only worth a visit together, so the first few may be served at any price.
    forced = below(random, 3)
    markup = 0.6 + uniform(random) if uniform(random) < 0.5 else 1.0
    for rank in range(size):
        node = work.pool[rank].node
        added, after = cheapest_insertion(work, node, NOWHERE)
        if node < first_locker:
            forced -= 1
            choice = lockers.choices[node, 0]
            could_pay = choice != NOWHERE and markup * price_of(lockers, node, choice) < added
            if could_pay and (forced < 0 or after == NOWHERE):
                price, locker = cheapest_chain(work, lockers, assignment, node)
                if markup * price < added:
                    follow_chain(lockers, assignment, locker)
                    continue
        if after == NOWHERE:
            return np.inf
        insert(work, node, after)
    # An empty locker mostly closes, but may stay to attract customers in the next rebuilds.
    for rank in range(size):
        node = work.pool[rank].node
        if node >= first_locker and not assignment.parcels[node] and uniform(random) < 0.5:
            vehicle = work.routes.stops[node].vehicle
            stops_left = work.routes.vehicles[vehicle].size - 1
            remove(work, node, 1)
            if work.routes.vehicles[vehicle].size < stops_left:  # It was a short cut.
                return np.inf
    clear_pool(work)
    compensation = 0.0
    for customer in range(first_locker):
        if assignment.locker_of[customer] != NOWHERE:
            compensation += price_of(lockers, customer, assignment.locker_of[customer])
    return compensation


@subroutine
def _close(work: Work, assignment: Assignment, locker: int) -> None:
    """The pool must be empty."""
    remove(work, locker, 1)
    work.dials[0].pooled -= 1
    work.pool[0].node, work.pool[locker].holds = work.pool[work.dials[0].pooled].node, False
    while assignment.parcels[locker]:
        customer = assignment.after[locker]
        release(assignment, customer)
        add_to_pool(work, customer)


@subroutine
def _open(work: Work, lockers: Lockers, locker: int) -> None:
    """Pool the locker, with the home customers around it who might move there."""
    random = work.random
    add_to_pool(work, locker)
    wanted = lockers.capacity[locker] if uniform(random) < 0.5 else 1 + below(random, 4)
    for node in work.network.neighbours[0, locker]:
        at_home = work.routes.stops[node].vehicle != NOWHERE
        may_move = at_home and np.isfinite(price_of(lockers, node, locker))
        if wanted and may_move and uniform(random) < 0.7:
            remove(work, node, 1)
            wanted -= 1
