"""Moves for a matrix that breaks the triangle inequality, where a locker can be a short cut.

A van may stop at a locker that nobody uses, if the detour is cheaper or quicker than the direct
road. Inserting one stop at a time seldom finds such a detour, because a customer may be too
expensive, or too late, until the locker before it is there too. So the search gets two more moves.

1. After the ruin, a short random path of lockers and removed customers is inserted as a whole.
2. After the recreate, a closed locker is put on a route if that lowers the route's cost.

An instance without short cuts is searched without these moves.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints, signed
from lastmile.core.compiled import below, inlined, kernel, subroutine, uniform
from lastmile.lockers.annealing.operators import Context, change_lockers, is_routed, recreate, ruin
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.plan import SHORT_CUT_TOLERANCE
from lastmile.tables.geography import MATRICES
from lastmile.tours.annealing import AnnealingState, anneal
from lastmile.tours.insertion import cheapest_insertion
from lastmile.tours.roads import length_of, minutes_of
from lastmile.tours.routes import (
    copy_stops,
    cost_of_length,
    insert,
    minutes_between,
    remove,
    set_route,
)
from lastmile.tours.state import NOWHERE, Workspace, add_to_pool, start_node_of

# A locker is tested as a short cut between this many of the places nearest to it, and the depot.
NUM_PLACES_TESTED = 200
# Paths are wasted on a matrix that is only rounded. So their chance follows the share of the legs
# on which a locker saves at least CLEAR_SAVING of the cost or the time.
CLEAR_SAVING = 0.1
PATH_CHANCE_PER_SHARE = 3
MIN_PATH_CHANCE = 0.05
MAX_PATH_CHANCE = 0.4
MAX_PATH_STOPS = 4
# The chance that a path grows by a locker, and not by a customer.
LOCKER_CHANCE = 0.6
# The chance that a path skips a position, so that it does not always go to the same one.
BLINK_RATE = 0.2


class ShortCutContext(NamedTuple):
    """What the engine passes on to the operators of this module.

    Attributes
    ----------
    usual
        What the usual operators need.
    path
        Working space for the `MAX_PATH_STOPS` requests of a path.
    path_chance
        The chance that an iteration inserts a path, and the chance of one more after each.
    """

    usual: Context
    path: Ints
    path_chance: float


def make_context(usual: Context, data: Arrays) -> ShortCutContext:
    """Extend the `usual` context, with a chance of paths that suits the matrices of `data`."""
    step = 1 + len(data.ids) // NUM_PLACES_TESTED
    places = np.arange(0, len(data.ids), step)
    has_short_cut = np.zeros((len(places), len(places)), bool)
    for legs, at_stop in [(data.cost, np.zeros(len(data.ids))), (data.travel, data.service)]:
        to_beat = (1 - CLEAR_SAVING) * legs[np.ix_(places, places)]
        for locker in data.lockers:
            detours = legs[places, locker][:, None] + at_stop[locker] + legs[locker, places]
            has_short_cut |= detours < to_beat

    chance = np.clip(PATH_CHANCE_PER_SHARE * has_short_cut.mean(), MIN_PATH_CHANCE, MAX_PATH_CHANCE)
    return ShortCutContext(usual, np.zeros(MAX_PATH_STOPS, np.int64), float(chance))


def has_short_cuts(instance: Instance) -> bool:
    """Whether a van of `instance` may gain by stopping at a locker that nobody uses.

    That is also assumed if some stop can only be reached in time by way of others.
    """
    data = arrays(instance)
    lockers = np.array(data.lockers, int)[data.reachable[data.lockers]]
    if not lockers.size or not MATRICES.keys() & instance.frames.keys():
        return False
    if (data.reachable != data.reachable_directly).any():
        return True

    stops = np.r_[1 + np.flatnonzero(data.may_stay_home), lockers]
    return any(
        _shortens_a_leg(data.cost, stops, locker, 0.0)
        or _shortens_a_leg(data.travel, stops, locker, float(data.service[locker]))
        for locker in lockers
    )


def _shortens_a_leg(legs: Floats, stops: Ints, locker: int, at_locker: float) -> bool:
    """Whether the way by `locker`, which adds `at_locker`, beats a leg between two other places."""
    others = stops[stops != locker]
    origins = np.r_[0, others[legs[others, locker].argsort()[:NUM_PLACES_TESTED]]]
    destinations = np.r_[0, others[legs[locker, others].argsort()[:NUM_PLACES_TESTED]]]

    detours = legs[origins, locker][:, None] + at_locker + legs[locker, destinations]
    is_shorter = legs[np.ix_(origins, destinations)] > detours * (1 + SHORT_CUT_TOLERANCE)
    return bool((is_shorter & (origins[:, None] != destinations)).any())


@kernel
def run_iterations(
    state: AnnealingState, context: ShortCutContext, iterations: int, temperature: float
) -> None:
    """Anneal the `state` and the `context` for some `iterations` at one `temperature`."""
    anneal(state, context, iterations, temperature, _ruin_and_recreate, _change_lockers)


@subroutine
def _ruin_and_recreate(work: Workspace, context: ShortCutContext, centre: int) -> float:
    """Do what the usual operator does, with the two moves that this module adds."""
    ruin(work, context.usual, centre)
    while uniform(work.rng) < context.path_chance:
        num_stops = _draw_path(work, context)
        _insert_path(work, context.path, num_stops)

    compensation = recreate(work, context.usual)
    if compensation < np.inf:
        _try_short_cut(work, context.usual.lockers.requests)
    return compensation


@subroutine
def _change_lockers(work: Workspace, context: ShortCutContext, locker: int) -> float:
    return change_lockers(work, context.usual, locker)


@subroutine
def _draw_path(work: Workspace, context: ShortCutContext) -> int:
    """Grow a path at both ends from a pooled request, and return its number of stops.

    Its stops are taken off their routes and pooled, so none is lost if the path fits nowhere.
    """
    rng = work.rng
    path = context.path
    path[0] = _draw_pooled(work)
    if path[0] == NOWHERE:
        return 0

    num_stops = 1
    for _ in range(1 + below(rng, MAX_PATH_STOPS - 1)):
        at_front = uniform(rng) < 0.5
        request = _draw_next_stop(work, context, num_stops, at_front)
        if request == NOWHERE:
            continue
        if is_routed(work, request):
            remove(work, request, 1)
        add_to_pool(work, request)

        position = 0 if at_front else num_stops
        for index in range(num_stops, position, -1):
            path[index] = path[index - 1]
        path[position] = request
        num_stops += 1
    return num_stops


@inlined
def _draw_pooled(work: Workspace) -> int:
    """Draw a request of the pool. Return `NOWHERE` if that one is routed, or can't be."""
    pool_size = work.search_parameters[0].pool_size
    if not pool_size:
        return NOWHERE
    request = signed(work.pool[below(work.rng, pool_size)].node)
    return request if work.network.allowed[0, request] and not is_routed(work, request) else NOWHERE


@subroutine
def _draw_next_stop(
    work: Workspace, context: ShortCutContext, num_stops: int, at_front: bool
) -> int:
    """Of a few random lockers or pooled requests, return the nearest to one end of the path.

    Nearness is in cost or in time, with equal chances. The result may be `NOWHERE`.
    """
    network, rng = work.network, work.rng
    lockers = context.usual.lockers.requests
    end = network.nodes[context.path[0 if at_front else num_stops - 1]].place
    by_time = uniform(rng) < 0.5
    takes_locker = uniform(rng) < LOCKER_CHANCE
    num_candidates = len(lockers) if takes_locker else work.search_parameters[0].pool_size

    nearest = NOWHERE
    least_distance = np.inf
    for _ in range(1 + below(rng, num_candidates)):
        request = lockers[below(rng, len(lockers))] if takes_locker else _draw_pooled(work)
        if request == NOWHERE or not network.allowed[0, request]:
            continue
        place = network.nodes[request].place
        origin, destination = (place, end) if at_front else (end, place)
        distance = length_of(network.roads, 0, origin, destination)
        if by_time and distance < np.inf:
            distance = minutes_of(network.roads, 0, origin, destination)
        if distance < least_distance and not _is_on_path(context.path, num_stops, request):
            nearest = request
            least_distance = distance
    return nearest


@inlined
def _is_on_path(path: Ints, num_stops: int, request: int) -> bool:
    is_found = False
    for index in range(num_stops):
        is_found |= path[index] == request
    return is_found


@subroutine
def _insert_path(work: Workspace, path: Ints, num_stops: int) -> None:
    """Insert the first `num_stops` of `path` at the cheapest position that is on time."""
    if not num_stops:
        return
    after = _cheapest_position(work, path, num_stops)
    if after == NOWHERE:
        return

    vehicle = signed(work.routes.stops[after].vehicle)
    size = copy_stops(work, start_node_of(work.network, vehicle), after, 0)
    for index in range(num_stops):
        work.buffer[size + index] = path[index]
    size = copy_stops(work, after, NOWHERE, size + num_stops)
    set_route(work, vehicle, work.buffer[:size], False)


@subroutine
def _cheapest_position(work: Workspace, path: Ints, num_stops: int) -> int:
    """Return the stop that the path had best follow, in a route or in an idle van, or `NOWHERE`."""
    network, routes = work.network, work.routes
    van = network.kinds[0]
    first_place = network.nodes[path[0]].place
    last_place = network.nodes[path[num_stops - 1]].place

    best_after = NOWHERE
    best_cost = np.inf
    for vehicle in range(min(routes.fleets[0].end_of_used + 1, van.end_vehicle)):
        fixed_cost = 0.0 if routes.vehicles[vehicle].size else van.fixed_cost
        after = signed(start_node_of(network, vehicle))
        end_node = after + 1
        while after != end_node:
            before = routes.stops[after]
            following = routes.stops[before.next]
            way_in = length_of(network.roads, 0, before.place, first_place)
            way_out = length_of(network.roads, 0, last_place, following.place)
            cost = fixed_cost - following.leg_cost
            cost += cost_of_length(network, van, way_in) + cost_of_length(network, van, way_out)
            is_better = cost < best_cost and _is_on_time(work, path, num_stops, after)
            if is_better and uniform(work.rng) >= BLINK_RATE:
                best_after = after
                best_cost = cost
            after = signed(before.next)
    return best_after


@inlined
def _is_on_time(work: Workspace, path: Ints, num_stops: int, after: int) -> bool:
    """Whether the path, and the rest of the route, keep their windows if it follows `after`."""
    network, stops = work.network, work.routes.stops
    van = network.kinds[0]
    time = stops[after].service_start
    previous = after
    for index in range(num_stops):
        request = path[index]
        time += minutes_between(network, van, previous, request)
        time = max(time, network.nodes[request].earliest)
        if time > network.nodes[request].latest:
            return False
        previous = request

    following = signed(stops[after].next)
    return time + minutes_between(network, van, previous, following) <= stops[following].deadline


@inlined
def _try_short_cut(work: Workspace, lockers: Ints) -> None:
    """Draw one of the `lockers`, and insert it if it is closed and makes some route cheaper."""
    locker = lockers[below(work.rng, len(lockers))]
    if not is_routed(work, locker):
        added_cost, after = cheapest_insertion(work, locker, NOWHERE)
        if added_cost < 0:
            insert(work, locker, after)
