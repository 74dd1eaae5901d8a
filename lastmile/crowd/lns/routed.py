"""The requests that are on a route, and the steps that removal operators are built from."""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints, Records, record
from lastmile.core.compiled import Random, below, inlined, subroutine, uniform
from lastmile.tours import Network
from lastmile.tours.routes import remove
from lastmile.tours.state import NOWHERE, Workspace

# A request in a spanning tree under construction, with its `distance` in minutes from the tree.
TREE_NODE = record(node=int, place=int, distance=float)
# Quickselect takes the lowest of at most this many values as its pivot.
MAX_PIVOT_SAMPLES = 16


class RoutedRequests(NamedTuple):
    """The requests that an operator can still remove.

    They fill the first `num_routed` entries of `nodes`, `places`, `start_times`, `weights` and
    `scores`, in no particular order. Separate arrays let a loop read only what it needs.

    Attributes
    ----------
    size
        One entry, which `num_routed` returns.
    nodes
        Each request's number in the routing problem.
    places
        Its row and column in the matrices of ``work.network.roads``.
    start_times
        The minute at which its service started, before any request was removed.
    weights
        The weight of its parcel.
    scores
        Free for an operator to fill. `pick_by_rank` prefers low scores.
    index_of
        For each node, its index in the arrays above.
    scratch
        Working space for `pick_by_rank`.
    tree
        Working space for the cluster removal.
    """

    size: Ints
    nodes: Ints
    places: Ints
    start_times: Floats
    weights: Floats
    scores: Floats
    index_of: Ints
    scratch: Floats
    tree: Records


def make_routed(network: Network) -> RoutedRequests:
    """Return empty arrays with room for the requests of `network`."""
    length = network.requests + 1
    return RoutedRequests(
        size=np.zeros(1, int),
        nodes=np.zeros(length, int),
        places=np.zeros(length, int),
        start_times=np.zeros(length),
        weights=np.zeros(length),
        scores=np.zeros(length),
        index_of=np.zeros(length, int),
        scratch=np.zeros(length),
        tree=np.zeros(length, TREE_NODE),
    )


@inlined
def list_routed(work: Workspace, routed: RoutedRequests) -> None:
    """Fill `routed` with the requests that are on the routes of `work`."""
    size = 0
    for node in range(work.network.requests):
        stop = work.routes.stops[node]
        request = work.network.nodes[node]
        routed.index_of[node] = size
        routed.nodes[size] = node
        routed.places[size] = stop.place
        routed.start_times[size] = stop.service_start
        routed.weights[size] = request.weight + request.pickup_weight
        # The next request overwrites one that has no route, which is quicker than a branch.
        size += stop.vehicle != NOWHERE
    routed.size[0] = size


@inlined
def num_routed(routed: RoutedRequests) -> int:
    """Return how many requests of `routed` are still on a route."""
    return routed.size[0]


@inlined
def num_removed(work: Workspace) -> int:
    """Return how many requests have been removed from `work` in this iteration."""
    return work.search_parameters[0].pool_size


@inlined
def needs_more(work: Workspace, routed: RoutedRequests, q: int) -> bool:
    """Tell whether fewer than `q` requests have left `work`, and `routed` has another one."""
    return num_routed(routed) > 0 and num_removed(work) < q


@inlined
def pick_at_random(routed: RoutedRequests, rng: Random) -> int:
    """Return the node of a request of `routed`, chosen uniformly with a draw from `rng`."""
    return routed.nodes[below(rng, num_routed(routed))]


@inlined
def pick_removed(work: Workspace) -> int:
    """Return the node of a random request among those already removed from `work`."""
    return work.pool[below(work.rng, num_removed(work))].node


@subroutine
def pick_by_rank(routed: RoutedRequests, power: int, rng: Random) -> int:
    """Pick a request at random, with a bias towards low scores.

    Parameters
    ----------
    routed
        The n requests, with their scores.
    power
        The paper's p. The larger it is, the likelier the lowest score is picked.
    rng
        It draws a number y between 0 and 1.

    Returns
    -------
    int
        The node of the request at rank y^p n, counted from the lowest score.
    """
    size = num_routed(routed)
    rank = int(uniform(rng) ** power * size)
    score, ties_to_skip = _quickselect(routed, size, rank)
    for index in range(size):
        if routed.scores[index] == score:
            if not ties_to_skip:
                return routed.nodes[index]
            ties_to_skip -= 1
    return routed.nodes[0]


@subroutine
def remove_request(work: Workspace, routed: RoutedRequests, node: int) -> None:
    """Take the request `node` off its route in `work`, and out of `routed`.

    If the direct road is slower than the detour was, later requests of the route may go too.
    """
    removed_before = num_removed(work)
    remove(work, node, 1)
    for removed in work.pool[removed_before : num_removed(work)]:
        routed.size[0] -= 1
        _swap(routed, routed.index_of[removed.node], num_routed(routed))


@inlined
def _swap(routed: RoutedRequests, one: int, other: int) -> None:
    for integers in (routed.nodes, routed.places):
        integers[one], integers[other] = integers[other], integers[one]
    for floats in (routed.start_times, routed.weights, routed.scores):
        floats[one], floats[other] = floats[other], floats[one]
    routed.index_of[routed.nodes[one]] = one
    routed.index_of[routed.nodes[other]] = other


@inlined
def _quickselect(routed: RoutedRequests, size: int, rank: int) -> tuple[float, int]:
    """Return the score at a rank, and how many equal scores come before that rank.

    The inner loops count and copy without branching, which is several times quicker than swapping.
    """
    values = routed.scores
    scratch = routed.scratch
    while True:
        # The lower the rank, the more values are sampled to find a low pivot.
        pivot = values[size // 2]
        for sample in range(1, min(size // (2 * rank + 2), MAX_PIVOT_SAMPLES)):
            pivot = min(pivot, values[sample])

        num_less = 0
        num_equal = 0
        for index in range(size):
            num_less += values[index] < pivot
            num_equal += values[index] == pivot
        if num_less <= rank < num_less + num_equal:
            return pivot, rank - num_less

        # Keep the values on that side of the pivot where the rank lies.
        sign = 1.0 if rank < num_less else -1.0
        num_kept = np.uint64(0)
        for index in range(size):
            value = values[index]
            scratch[num_kept] = value
            num_kept += np.uint64(sign * value < sign * pivot)

        values = scratch
        if rank < num_less:
            size = num_less
        else:
            size -= num_less + num_equal
            rank -= num_less + num_equal
