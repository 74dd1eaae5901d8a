"""The recreate step: insert the removed customers one by one, each where it is cheapest.

The annealing draws its threshold before this step. An insertion hardly ever shortens a route, so
the step gives up as soon as the insertions have cost more than could be accepted.
"""

import numpy as np

from lastmile.core.arrays import signed
from lastmile.core.compiled import below, inlined, subroutine, uniform
from lastmile.tours.capacitated.state import DEPOT, Workspace, mark_edited
from lastmile.tours.state import NOWHERE

# The probability that the best position in a route is skipped.
BLINK_RATE = 0.01
# An insertion tries the edited routes, and the routes of this many of the customer's neighbours.
NUM_NEIGHBOURS = 20
# The probability that an iteration tries all routes, since a long leg passes far from its ends.
FULL_SCAN_RATE = 0.05
# A position and its cost are packed into one number, whose minimum is found without branches.
POSITION_BITS = 16
NO_POSITION = 1 << 60

# The orders of insertion, with SISR's weights. A number below SORT_DRAWS is drawn, and the first
# order whose value here is higher applies.
AT_RANDOM = 4
LARGEST_FIRST = 8
FARTHEST_FIRST = 10
SORT_DRAWS = 11  # The remaining draw puts the customers nearest to the depot first.


@subroutine
def sort_removed(work: Workspace) -> None:
    """Sort the removed customers of `work` by a rule that is drawn at random."""
    removed, keys = work.removed, work.sort_keys
    draw = below(work.rng, SORT_DRAWS)
    for num_sorted in range(work.status[0].num_removed):
        node = removed[np.uint64(num_sorted)]
        if draw < AT_RANDOM:  # The Fisher-Yates shuffle, from the inside out.
            other = np.uint64(below(work.rng, num_sorted + 1))
            removed[np.uint64(num_sorted)] = removed[other]
            removed[other] = node
            continue
        if draw < LARGEST_FIRST:
            key = -work.demands[node]
        else:
            key = work.lengths[DEPOT, node] * (-1.0 if draw < FARTHEST_FIRST else 1.0)

        rank = num_sorted  # An insertion sort, since the list is short.
        while rank and keys[np.uint64(rank - 1)] > key:
            keys[np.uint64(rank)] = keys[np.uint64(rank - 1)]
            removed[np.uint64(rank)] = removed[np.uint64(rank - 1)]
            rank -= 1
        keys[np.uint64(rank)] = key
        removed[np.uint64(rank)] = node


@subroutine
def recreate(work: Workspace, allowance: float) -> bool:
    """Insert the removed customers of `work`. Return whether that cost less than `allowance`."""
    status = work.status[0]
    scans_all = uniform(work.rng) < FULL_SCAN_RATE
    for node in work.removed[: status.num_removed]:
        best = (allowance, NOWHERE, NOWHERE)
        for route in work.edited[: status.num_edited]:
            best = _try_route(work, node, route, best)
        for route in work.buffer[: _list_other_routes(work, node, best[0], scans_all)]:
            best = _try_route(work, node, route, best)
        if 2 * work.lengths[DEPOT, node] < best[0]:
            best = _try_empty_route(work, node, best)

        cost, best_route, position = best
        if best_route == NOWHERE:
            return False
        _insert(work, node, best_route, position)
        allowance -= cost
    return True


@inlined
def _list_other_routes(work: Workspace, node: int, best_cost: float, scans_all: bool) -> int:
    """Fill the buffer with unedited routes that have room for a customer, and return how many.

    Most routes are full, and which ones is hard to predict. So each route is written to the
    buffer, and the count says without a branch whether it stays there.
    """
    status = work.status[0]
    routes = work.candidate.routes
    max_load = min(status.max_load, 1.0 + best_cost / status.overload_price)
    max_load -= work.demands[np.uint64(node)]
    count = 0
    if scans_all:
        for index in range(len(routes)):
            work.buffer[np.uint64(count)] = index
            has_room = routes[index].load <= max_load
            count += has_room & (routes[index].size > 0) & (not work.marks[index].edited)
        return count

    status.num_insertions += 1
    insertion = status.num_insertions
    for neighbour in work.neighbours[np.uint64(node), 1 : NUM_NEIGHBOURS + 1]:
        route = work.route_of[neighbour]
        mark = work.marks[route]
        work.buffer[np.uint64(count)] = route
        has_room = routes[route].load <= max_load
        count += has_room & (mark.last_listed != insertion) & (not mark.edited)
        mark.last_listed = insertion
    return count


@inlined
def _try_route(
    work: Workspace, node: int, route: int, best: tuple[float, int, int]
) -> tuple[float, int, int]:
    """Return the cost, route and position of an insertion here, or `best` if that is cheaper."""
    status = work.status[0]
    demand = work.demands[np.uint64(node)]
    load = work.candidate.routes[np.uint64(route)].load + demand
    overload_cost = status.overload_price * min(demand, max(0.0, load - 1.0))
    if (overload_cost >= best[0]) | (load > status.max_load):
        return best

    detour, position = _shortest_detour(work, node, route, NOWHERE)
    if overload_cost + detour < best[0] and uniform(work.rng) < BLINK_RATE:
        detour, position = _shortest_detour(work, node, route, position)
    if overload_cost + detour < best[0]:
        return overload_cost + detour, route, position
    return best


@inlined
def _shortest_detour(work: Workspace, node: int, route: int, skipped: int) -> tuple[int, int]:
    """Return the least length that a customer adds to a route, and the position that it follows."""
    lengths = work.lengths[np.uint64(node)]
    stops = work.candidate.stops[np.uint64(route)]
    best = NO_POSITION
    length_in = signed(lengths[DEPOT])
    for position in range(work.candidate.routes[np.uint64(route)].size + 1):
        length_out = signed(lengths[stops[np.uint64(position + 1)].node])
        detour = length_in + length_out - stops[np.uint64(position)].leg
        if position != skipped:
            best = min(best, (detour << POSITION_BITS) + position)
        length_in = length_out
    return best >> POSITION_BITS, best & ((1 << POSITION_BITS) - 1)


@subroutine
def _try_empty_route(
    work: Workspace, node: int, best: tuple[float, int, int]
) -> tuple[float, int, int]:
    """Return the insertion of a customer into an empty route, or `best` if there is none."""
    for route in range(len(work.marks)):
        if not work.candidate.routes[route].size:
            return 2.0 * work.lengths[DEPOT, node], route, 0
    return best


@inlined
def _insert(work: Workspace, node: int, route: int, position: int) -> None:
    """Insert a customer after a position of a route."""
    mark_edited(work, route)
    stops = work.candidate.stops[np.uint64(route)]
    totals = work.candidate.routes[np.uint64(route)]
    for later in range(totals.size + 1, position, -1):
        stops[np.uint64(later + 1)] = stops[np.uint64(later)]

    lengths = work.lengths[np.uint64(node)]
    before = stops[np.uint64(position)]
    stop = stops[np.uint64(position + 1)]
    totals.length -= before.leg
    before.leg = lengths[before.node]
    stop.leg = lengths[stop.node]
    stop.node = node
    totals.length += before.leg + stop.leg
    totals.size += 1
    totals.load += work.demands[np.uint64(node)]
    work.route_of[np.uint64(node)] = route
