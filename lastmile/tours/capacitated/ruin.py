"""The ruin step: remove strings of customers from nearby routes, and sometimes swap two tails.

The numbers and the lengths of the strings are drawn as in SISR (Christiaens and Vanden Berghe,
2020), so that short routes lose many short strings, and long routes lose a few long ones.
"""

import numpy as np

from lastmile.core.arrays import signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.capacitated.state import Workspace, mark_edited, set_route

MEAN_REMOVED = 10
MAX_STRING_LENGTH = 10
# The probability of a split string, which leaves some customers in its middle on the route.
SPLIT_RATE = 0.5
# The probability that the preserved middle of a split string grows by one more customer.
PRESERVE_RATE = 0.9


@subroutine
def remove_strings(work: Workspace, centre: int) -> None:
    """Remove one string from each of the first few routes of `work` near the customer `centre`."""
    mean_route_size = (len(work.demands) - 1) / work.status[0].num_used
    max_length = min(MAX_STRING_LENGTH, mean_route_size)
    max_strings = 4 * MEAN_REMOVED / (1 + max_length) - 1
    num_strings = int(1 + uniform(work.rng) * max_strings)
    for node in work.neighbours[np.uint64(centre)]:
        route = work.route_of[node]
        if not work.marks[route].edited:
            mark_edited(work, route)
            _remove_string(work, route, node, max_length)
            if work.status[0].num_edited == num_strings:
                break


@inlined
def _remove_string(work: Workspace, route: int, node: int, max_length: float) -> None:
    """Remove a string at a random offset around a customer."""
    rng = work.rng
    stops = work.candidate.stops[np.uint64(route)]
    size = work.candidate.routes[np.uint64(route)].size
    position = 1
    while stops[np.uint64(position)].node != node:
        position += 1

    length = 1 + int(uniform(rng) * min(size, max_length))
    span = length
    if 1 < length < size and uniform(rng) < SPLIT_RATE:
        span += 1
        while span < size and uniform(rng) < PRESERVE_RATE:
            span += 1
    lowest = max(1, position - span + 1)
    highest = min(position, size - span + 1)
    first = lowest + below(rng, highest - lowest + 1)

    if span > length:
        second_length = 1 + below(rng, length - 1)
        _remove(work, route, first + span - second_length, second_length)
        length -= second_length
    _remove(work, route, first, length)
    work.marks[np.uint64(route)].gap = first


@inlined
def _remove(work: Workspace, route: int, first: int, count: int) -> None:
    """Remove `count` customers from the position `first` on, and close the gap."""
    status = work.status[0]
    stops = work.candidate.stops[np.uint64(route)]
    totals = work.candidate.routes[np.uint64(route)]
    for position in range(first, first + count):
        stop = stops[np.uint64(position)]
        totals.length -= stop.leg
        totals.load -= work.demands[stop.node]
        work.removed[np.uint64(status.num_removed)] = stop.node
        status.num_removed += 1

    totals.size -= count
    for position in range(first, totals.size + 2):
        stops[np.uint64(position)] = stops[np.uint64(position + count)]
    before = stops[np.uint64(first - 1)]
    leg = work.lengths[before.node, stops[np.uint64(first)].node]
    totals.length += leg - before.leg
    before.leg = leg


@subroutine
def exchange_tails(work: Workspace) -> None:
    """Cut two of the ruined routes of `work` at their gaps, and join the parts anew (2-opt*).

    A head may be joined to the other route's tail, or to its reversed head. We take the way that
    overloads less. Long routes can rarely make this change by moving a few customers at a time.
    """
    status = work.status[0]
    route = signed(work.edited[0])
    other = signed(work.edited[1 + below(work.rng, status.num_edited - 1)])
    head, tail = _loads_around_gap(work, route)
    other_head, other_tail = _loads_around_gap(work, other)
    straight_load = max(head + other_tail, other_head + tail, 1.0)
    reversed_load = max(head + other_head, other_tail + tail, 1.0)
    if min(straight_load, reversed_load) > status.max_load:
        return

    gap, other_gap = work.marks[route].gap, work.marks[other].gap
    other_size = work.candidate.routes[other].size
    middle = _copy_to_buffer(work, route, 1, gap, 1, 0)
    is_tie = straight_load == reversed_load
    if straight_load < reversed_load or (is_tie and uniform(work.rng) < 0.5):
        middle = _copy_to_buffer(work, other, other_gap, other_size + 1, 1, middle)
        end = _copy_to_buffer(work, other, 1, other_gap, 1, middle)
    else:
        middle = _copy_to_buffer(work, other, other_gap - 1, 0, -1, middle)
        end = _copy_to_buffer(work, other, other_size, other_gap - 1, -1, middle)
    end = _copy_to_buffer(work, route, gap, work.candidate.routes[route].size + 1, 1, end)
    set_route(work, route, 0, middle)
    set_route(work, other, middle, end)


@subroutine
def _loads_around_gap(work: Workspace, route: int) -> tuple[float, float]:
    """Return the load of a ruined route before its gap, and the load after it."""
    head = 0.0
    for position in range(1, work.marks[route].gap):
        head += work.demands[work.candidate.stops[route, position].node]
    return head, work.candidate.routes[route].load - head


@subroutine
def _copy_to_buffer(work: Workspace, route: int, start: int, stop: int, step: int, end: int) -> int:
    """Append a range of a route's positions to the buffer at `end`, and return the new end."""
    for position in range(start, stop, step):
        work.buffer[end] = work.candidate.stops[route, position].node
        end += 1
    return end
