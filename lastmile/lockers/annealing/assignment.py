"""Kernels that keep track of who is in which locker, and make room in full ones."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.compiled import inlined, subroutine
from lastmile.lockers.instance import Arrays
from lastmile.tours.state import NOWHERE, Work


class Lockers(NamedTuple):
    """Every array is indexed by the engine's requests: the customers, then the lockers."""

    nodes: Ints  # the lockers' own nodes
    capacity: Ints
    price: Floats  # customer, locker's place in `nodes`; infinite if not allowed
    choices: Ints  # customer, rank: allowed lockers from cheapest and nearest, then NOWHERE
    label: Floats  # scratch for `cheapest_chain`, like the rest
    mover: Ints
    queue: Ints


class Assignment(NamedTuple):
    """Each locker heads a ring of its customers, linked through `after` and `before`."""

    locker_of: Ints
    parcels: Ints
    after: Ints
    before: Ints


def make_lockers(data: Arrays) -> Lockers:
    count, nodes = len(data.ids) - 1, np.array(data.lockers, np.int64) - 1
    price = np.full((count, len(nodes)), np.inf)
    price[: nodes[0]] = np.where(data.may_use, data.compensation, np.inf)
    ranked = np.lexsort((data.travel[1:, nodes + 1], price))
    choices = np.full((count, len(nodes)), NOWHERE)
    np.copyto(choices, nodes[ranked], where=np.isfinite(np.take_along_axis(price, ranked, 1)))
    capacity = np.zeros(count, np.int64)
    capacity[nodes] = data.capacity
    scratch = np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64)
    return Lockers(nodes, capacity, price, choices, *scratch)


def make_assignment(count: int) -> tuple[Assignment, Ints]:
    """Nobody in a locker yet. The fields share one array, to be kept with the routes."""
    rows = np.array([np.full(count, NOWHERE), np.zeros(count, int), *[np.arange(count)] * 2])
    return Assignment(*rows), rows.ravel()


@inlined
def price_of(lockers: Lockers, customer: int, locker: int) -> float:
    return lockers.price[customer, locker - lockers.nodes[0]]


@subroutine
def assign(assignment: Assignment, customer: int, locker: int) -> None:
    last = assignment.before[locker]
    assignment.after[last], assignment.before[customer] = customer, last
    assignment.after[customer], assignment.before[locker] = locker, customer
    assignment.locker_of[customer] = locker
    assignment.parcels[locker] += 1


@subroutine
def release(assignment: Assignment, customer: int) -> None:
    before, after = assignment.before[customer], assignment.after[customer]
    assignment.after[before], assignment.before[after] = after, before
    assignment.parcels[assignment.locker_of[customer]] -= 1
    assignment.locker_of[customer] = NOWHERE


@subroutine
def cheapest_chain(
    work: Work, lockers: Lockers, assignment: Assignment, customer: int
) -> tuple[float, int]:
    """Find room in a visited locker, if need be by moving others on from locker to locker.

    Returns the added compensation and the locker that gains a parcel, for `follow_chain`. The
    search is breadth first, so with unequal prices the chain is cheap but not always the cheapest.
    """
    any_room = False
    for locker in lockers.nodes:
        # A locker that waits its turn is open all the same, so it may go in after its neighbours.
        visited = work.routes.stops[locker].vehicle != NOWHERE or work.pool[locker].holds
        lockers.label[locker] = np.inf if visited else -np.inf
        any_room |= visited and assignment.parcels[locker] < lockers.capacity[locker]
    best, end = np.inf, NOWHERE
    mover, source, paid, taken, queued = customer, NOWHERE, 0.0, 0, 0
    while any_room:
        for locker in lockers.choices[mover]:
            if locker == NOWHERE:
                break
            label = paid + price_of(lockers, mover, locker)
            if label >= best:
                break
            if lockers.label[locker] == np.inf:
                lockers.label[locker], lockers.mover[locker] = label, mover
                if assignment.parcels[locker] < lockers.capacity[locker]:
                    best, end = label, locker
                else:
                    lockers.queue[queued], queued = locker, queued + 1
        mover = source if mover == customer else assignment.after[mover]
        while mover == source or lockers.label[source] >= best:
            if taken == queued:
                return best, end
            source, taken = lockers.queue[taken], taken + 1
            mover = assignment.after[source]
        paid = lockers.label[source] - price_of(lockers, mover, source)
    return best, end


@subroutine
def follow_chain(lockers: Lockers, assignment: Assignment, locker: int) -> None:
    """Make the moves that `cheapest_chain` has just found."""
    while locker != NOWHERE:
        mover = lockers.mover[locker]
        vacated = assignment.locker_of[mover]
        if vacated != NOWHERE:
            release(assignment, mover)
        assign(assignment, mover, locker)
        locker = vacated
