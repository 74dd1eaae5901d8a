"""The removal operators of the paper's Section IV.C.2: random, worst, related and cluster removal.

To add an operator:

1. Write a function in this file, above `REMOVALS`. This one tends to remove heavy parcels::

       @subroutine
       def heaviest_removal(work: Workspace, routed: RoutedRequests, q: int) -> None:
           for index in range(num_routed(routed)):
               routed.scores[index] = -routed.weights[index]
           while needs_more(work, routed, q):
               remove_request(work, routed, pick_by_rank(routed, 3, work.rng))

2. Add its name to `REMOVALS`, at the end of this file. That puts it on the roulette wheel.
3. Run ``pytest tests/crowd/test_lns.py``, which tries every operator in that list, and then
   ``crowd.solve(instance, "lns")``. The first run after an edit compiles the operators again,
   which takes about half a minute. To see your operator run, put a ``print`` into it.

An operator takes `q` requests off the routes of the candidate solution `work`, by calling
`remove_request`. ``routed.py`` describes `routed`, and has the ways to pick a request.
``work.routes.stops[node]`` has a request's ``vehicle`` and its ``previous`` and ``next`` stop, and
``work.network.nodes[node]`` has its window from ``earliest`` to ``latest``.
``work.routes.vehicles[vehicle].size`` is the number of stops on a route.

numba compiles the operators, and they may not create lists or arrays: use ``routed.scores`` as
working space. Draw random numbers from ``work.rng``, with ``below`` or ``uniform`` of
`lastmile.core.compiled`, so that a seed repeats its result.
"""

import numpy as np

from lastmile.core.arrays import Records
from lastmile.core.compiled import inlined, subroutine
from lastmile.crowd.lns.roulette import call_by_index
from lastmile.crowd.lns.routed import (
    RoutedRequests,
    list_routed,
    needs_more,
    num_removed,
    num_routed,
    pick_at_random,
    pick_by_rank,
    pick_removed,
    remove_request,
)
from lastmile.tours.roads import length_of
from lastmile.tours.routes import copy_stops
from lastmile.tours.state import NOWHERE, Workspace, start_node_of

# The paper gives no values for its parameters, so these are Ropke and Pisinger's (2006). As in
# their rule, a larger p is greedier; the paper's text describes p the other way round.
WORST_POWER = 3
RELATED_POWER = 6
# The weights φ, σ and τ of equation (33).
DISTANCE_WEIGHT = 9.0
TIME_WEIGHT = 3.0
DEMAND_WEIGHT = 2.0
MIN_DIVISOR = 1e-300


@subroutine
def random_removal(work: Workspace, routed: RoutedRequests, q: int) -> None:
    """Remove `q` requests of `routed` from `work`, chosen uniformly at random."""
    while needs_more(work, routed, q):
        remove_request(work, routed, pick_at_random(routed, work.rng))


@subroutine
def worst_removal(work: Workspace, routed: RoutedRequests, q: int) -> None:
    """Remove `q` requests of `routed` from `work`, preferring those whose removal saves most."""
    stops = work.routes.stops
    for index in range(num_routed(routed)):
        routed.scores[index] = -_saving(work, routed.nodes[index])

    while needs_more(work, routed, q):
        removed_before = num_removed(work)
        remove_request(work, routed, pick_by_rank(routed, WORST_POWER, work.rng))

        # Only the savings of the neighbouring stops have changed.
        for removed in work.pool[removed_before : num_removed(work)]:
            for neighbour in (stops[removed.node].previous, stops[removed.node].next):
                is_request = neighbour < work.network.requests
                if is_request and stops[neighbour].vehicle != NOWHERE:
                    routed.scores[routed.index_of[neighbour]] = -_saving(work, neighbour)


@inlined
def _saving(work: Workspace, node: int) -> float:
    """Return the paper's Δf_{-i}, which is the cost saved by removing one request."""
    stops = work.routes.stops
    stop = stops[node]
    route = work.routes.vehicles[stop.vehicle]
    vehicle_type = work.network.kinds[route.type_index]
    if route.size == 1 and not vehicle_type.under_way:
        return route.cost

    previous = stops[stop.previous]
    following = stops[stop.next]
    direct = length_of(work.network.roads, vehicle_type.profile, previous.place, following.place)
    return (
        stop.leg_cost
        + following.leg_cost
        - direct
        + work.network.visits[vehicle_type.profile, node].cost
    )


@subroutine
def related_removal(work: Workspace, routed: RoutedRequests, q: int) -> None:
    """Remove `q` requests of `routed` from `work`, preferring ones like those already removed."""
    while needs_more(work, routed, q):
        if num_removed(work) == 0:
            node = pick_at_random(routed, work.rng)
        else:
            _score_relatedness(work, routed, pick_removed(work))
            node = pick_by_rank(routed, RELATED_POWER, work.rng)
        remove_request(work, routed, node)


@subroutine
def _score_relatedness(work: Workspace, routed: RoutedRequests, node: int) -> None:
    """Score each request j by equation (33), where i is `node`. Similar requests score low.

    R(i, j) = φ c_ij + σ |s_i - s_j| + τ |q_i - q_j|, with each term scaled to at most 1. We measure
    c_ij by the driving time of the first mode.
    """
    size = num_routed(routed)
    scores = routed.scores
    start_times = routed.start_times
    weights = routed.weights

    own_index = routed.index_of[node]
    own_start = start_times[own_index]
    own_weight = weights[own_index]
    minutes_to = work.network.roads.minutes[0, routed.places[own_index]]

    max_minutes = max_time_gap = max_weight_gap = MIN_DIVISOR
    for index in range(size):
        minutes = minutes_to[np.uint64(routed.places[index])]
        scores[index] = minutes
        max_minutes = max(max_minutes, minutes)
        max_time_gap = max(max_time_gap, abs(start_times[index] - own_start))
        max_weight_gap = max(max_weight_gap, abs(weights[index] - own_weight))

    distance_factor = DISTANCE_WEIGHT / max_minutes
    time_factor = TIME_WEIGHT / max_time_gap
    demand_factor = DEMAND_WEIGHT / max_weight_gap
    for index in range(size):
        time_term = abs(start_times[index] - own_start) * time_factor
        demand_term = abs(weights[index] - own_weight) * demand_factor
        scores[index] *= distance_factor
        scores[index] += time_term + demand_term


@subroutine
def cluster_removal(work: Workspace, routed: RoutedRequests, q: int) -> None:
    """Remove `q` requests of `routed` from `work`, as whole clusters from nearby routes."""
    stops = work.routes.stops
    last_vehicle = NOWHERE
    while needs_more(work, routed, q):
        if num_removed(work) == 0:
            node = pick_at_random(routed, work.rng)
        else:
            node = _nearest_request(work, routed, pick_removed(work), last_vehicle)
        last_vehicle = stops[node].vehicle

        cluster_size = _find_cluster(work, node, routed.tree)
        for member in routed.tree[:cluster_size]:
            if num_removed(work) < q and stops[member.node].vehicle != NOWHERE:
                remove_request(work, routed, member.node)


@subroutine
def _nearest_request(
    work: Workspace, routed: RoutedRequests, node: int, avoided_vehicle: int
) -> int:
    """Return the request nearest to `node`, if possible on another route than the avoided one."""
    stops = work.routes.stops
    minutes_to = work.network.roads.minutes[0, stops[node].place]
    best_index = 0
    best_key = (True, np.inf)
    for index in range(num_routed(routed)):
        is_avoided = stops[routed.nodes[index]].vehicle == avoided_vehicle
        key = (is_avoided, minutes_to[routed.places[index]])
        if key < best_key:
            best_index = index
            best_key = key
    return routed.nodes[best_index]


@subroutine
def _find_cluster(work: Workspace, node: int, tree: Records) -> int:
    """Put the cluster of a request first in `tree`, and return its size.

    Cutting the longest edge of a route's minimum spanning tree splits the route into two clusters.
    Prim's algorithm, started at `node`, takes its whole cluster before it crosses that edge.
    """
    stops = work.routes.stops
    size = copy_stops(work, start_node_of(work.network, stops[node].vehicle), NOWHERE, 0)
    nearest = 0
    for index, other in enumerate(work.buffer[:size]):
        tree[index].node = other
        tree[index].place = stops[other].place
        tree[index].distance = np.inf
        if other == node:
            nearest = index

    cluster_size = size
    longest_edge = -1.0
    next_edge = -1.0
    for step in range(size):
        # Swap the nearest request into the tree. Records are swapped by way of the free last one.
        tree[size] = tree[nearest]
        tree[nearest] = tree[step]
        tree[step] = tree[size]
        if next_edge > longest_edge:
            longest_edge = next_edge
            cluster_size = step

        minutes_to = work.network.roads.minutes[0, tree[step].place]
        next_edge = np.inf
        for index in range(step + 1, size):
            outside = tree[np.uint64(index)]
            distance = min(outside.distance, minutes_to[np.uint64(outside.place)])
            outside.distance = distance
            if distance < next_edge:
                next_edge = distance
                nearest = index
    return cluster_size


# The operators on the roulette wheel. List a new one here.
REMOVALS = (
    random_removal,
    worst_removal,
    related_removal,
    cluster_removal,
)
_call_removal = call_by_index(REMOVALS)


@subroutine
def ruin(operator: int, work: Workspace, routed: RoutedRequests, q: int) -> None:
    """Remove `q` requests from `work` by ``REMOVALS[operator]``, with `routed` as its arrays."""
    list_routed(work, routed)
    _call_removal(operator, (work, routed, q))
