"""The kernels of the labelling algorithm, which finds shortest paths with time windows.

A label stands for a path from the depot. It has a reduced cost, a time, the set of stops that the
path remembers, and a bit for each subset-row cut. Labels are extended along arcs in the order of
time. A label is dropped if another at the same node dominates it: that other is no later,
remembers no further stops, and is no more expensive even if it must pay every cut's penalty that
only it risks.

Sets of stops and of cuts are held as bits in rows of 64-bit words.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Bools, Floats, Ints, Records, record
from lastmile.core.compiled import inlined, kernel, kernel_that_allocates
from lastmile.lockers.branch_cut_price.graph import Graph

WORD_BITS = 64
# Each label has a bit for each cut, so the master may hold no more cuts than this.
MAX_CUTS = 3 * WORD_BITS
# Labels wait to be extended in buckets, each of which covers an equal share of the day.
NUM_BUCKETS = 2048
# A kernel returns to Python after this many comparisons, so that the time limit can be checked.
COMPARISONS_PER_CALL = 10**7
# Two routes whose reduced costs differ by less than this are taken to be the same route.
SAME_COST = 1e-10
NO_LABEL = -1

# `parent` is the label that this one extends, and `next` is the next one in its bucket.
LABEL = record(
    cost=float, time=float, node=np.int32, parent=np.int32, next=np.int32, alive=np.int32
)
PROGRESS = record(num_labels=int, bucket=int, comparisons=int, longest_front=int)

# Multiplying this de Bruijn sequence by a power of two leaves a different number in the top six
# bits for each power. The table turns that number into the exponent.
DE_BRUIJN = 0x03F79D71B4CB0A89
BIT_POSITIONS = np.argsort([(DE_BRUIJN << bit) % 2**64 >> 58 for bit in range(WORD_BITS)])


class Prices(NamedTuple):
    """What a path pays, given the master's duals.

    A path pays a subset-row cut's penalty at every second member of the cut that it visits. It
    loses count at a stop outside the cut's memory.

    Attributes
    ----------
    arcs
        By pair of nodes: the reduced cost of the arc.
    penalties
        By cut: minus its dual.
    members, memories
        By node: the set of cuts that it is a member of, and the set in whose memory it is.
    """

    arcs: Floats
    penalties: Floats
    members: Ints
    memories: Ints


class LabelStore(NamedTuple):
    """All the labels of a pass in one direction.

    Attributes
    ----------
    labels
        The `LABEL` records, in the order in which they were made.
    remembered
        By label: the set of stops that it may not visit next.
    odd_cuts
        By label: the set of cuts whose next member costs the penalty.
    fronts, front_sizes
        By node: the labels that no other dominates, from the cheapest, and their number.
    buckets
        By bucket: the first label that waits in it.
    progress
        One `PROGRESS` record, which lets the pass go on where it paused.
    best_cost
        By node: the reduced cost of the best route through it. A forward pass fills in only the
        depot's.
    best_pair
        By node, after a backward pass: the forward and the backward label of that route.
    useful_arcs
        By pair of nodes, after a backward pass: whether a route under the limit uses the arc.
    """

    labels: Records
    remembered: Ints
    odd_cuts: Ints
    fronts: Ints
    front_sizes: Ints
    buckets: Ints
    progress: Records
    best_cost: Floats
    best_pair: Ints
    useful_arcs: Bools


def make_label_store(num_nodes: int, max_labels: int, max_front_size: int) -> LabelStore:
    """Make room for `max_labels` labels, with `max_front_size` at each of `num_nodes` nodes."""
    return LabelStore(
        labels=np.empty(max_labels, LABEL),
        remembered=np.empty((max_labels, _num_words(num_nodes)), np.int64),
        odd_cuts=np.empty((max_labels, _num_words(MAX_CUTS)), np.int64),
        fronts=np.empty((num_nodes, max_front_size), np.int64),
        front_sizes=np.zeros(num_nodes, np.int64),
        buckets=np.zeros(NUM_BUCKETS + 1, np.int64),
        progress=np.zeros(1, PROGRESS),
        best_cost=np.zeros(num_nodes),
        best_pair=np.zeros((num_nodes, 2), np.int64),
        useful_arcs=np.zeros((num_nodes, num_nodes), bool),
    )


def pack_bits(sets: Bools) -> Ints:
    """Turn each row of `sets` into a row of words."""
    num_rows, num_bits = sets.shape
    padded = np.zeros((num_rows, _num_words(num_bits) * WORD_BITS), bool)
    padded[:, :num_bits] = sets
    return np.packbits(padded, axis=1, bitorder="little").view(np.int64)


def _num_words(num_bits: int) -> int:
    return (num_bits + WORD_BITS - 1) // WORD_BITS


@kernel
def start_pass(store: LabelStore, time: float, limit: float) -> None:
    """Leave in `store` only a label at the depot at `time`, to look for routes under `limit`."""
    store.front_sizes[:] = 0
    store.buckets[:] = NO_LABEL
    store.best_cost[:] = limit
    store.useful_arcs[:] = False

    first = store.labels[0]
    first.cost = 0.0
    first.time = time
    first.node = 0
    first.parent = NO_LABEL
    first.next = NO_LABEL
    first.alive = True
    store.remembered[0] = 0
    store.odd_cuts[0] = 0
    store.fronts[0, 0] = 0
    store.front_sizes[0] = 1
    store.buckets[0] = 0

    progress = store.progress[0]
    progress.num_labels = 1
    progress.bucket = 0
    progress.comparisons = 0
    progress.longest_front = 0


@kernel
def extend_labels(
    store: LabelStore,
    forward: LabelStore,
    is_backward: bool,
    graph: Graph,
    first_arc: Ints,
    arc_heads: Ints,
    remembers: Ints,
    prices: Prices,
    limit: float,
    beam_width: int,
) -> bool:
    """Extend waiting labels until none is left, or it is time to check the clock.

    Parameters
    ----------
    store
        The labels of this pass.
    forward, is_backward
        In a backward pass, `forward` is the finished forward pass. A label is then only kept if
        one of those completes it to a route under the limit.
    graph
        The time windows and durations, reversed in a backward pass.
    first_arc, arc_heads
        The successors of node i are ``arc_heads[first_arc[i] : first_arc[i + 1]]``.
    remembers
        By node: the set of stops that a path still remembers there.
    prices
        The reduced costs of the arcs and the penalties of the cuts.
    limit
        A backward pass looks only for routes whose reduced cost is below this.
    beam_width
        The most labels to keep at a node. The most expensive one goes first.

    Returns
    -------
    bool
        Whether the store had room for all labels.
    """
    progress = store.progress[0]
    comparisons = progress.comparisons
    pause_at = comparisons + COMPARISONS_PER_CALL
    buckets_per_minute = NUM_BUCKETS / (graph.latest[0] - graph.earliest[0])

    while comparisons < pause_at:
        parent = _dequeue(store)
        if parent == NO_LABEL:
            break
        label = store.labels[parent]
        i = label.node

        for j in arc_heads[first_arc[i] : first_arc[i + 1]]:
            comparisons += 1
            time = max(label.time + graph.duration[i, j], graph.earliest[j])
            if time > graph.latest[j] or _is_remembered(store, parent, j):
                continue
            cost = label.cost + prices.arcs[i, j]
            if is_backward and not _join(store, forward, prices, parent, j, time, cost, limit):
                continue
            if j == 0:
                store.best_cost[0] = min(store.best_cost[0], cost)
                continue

            new = progress.num_labels
            front_size = store.front_sizes[j]
            if new == len(store.labels) or front_size == store.fronts.shape[1]:
                return False
            cost = _pay_cuts(store, prices, parent, new, j, cost)
            if (
                front_size == beam_width
                and cost >= store.labels[store.fronts[j, front_size - 1]].cost
            ):
                continue

            _write_label(store, remembers, parent, new, j, time, cost)
            rank, is_dominated = _compare_with_cheaper(store, prices, new, j)
            comparisons += rank
            if not is_dominated:
                _insert_into_front(store, prices, new, j, rank, beam_width)
                _enqueue(store, new, int((time - graph.earliest[0]) * buckets_per_minute))
                comparisons += front_size - rank

    progress.comparisons = comparisons
    return True


@inlined
def _dequeue(store: LabelStore) -> int:
    """Take a live label from the earliest bucket that has one, or return NO_LABEL."""
    progress = store.progress[0]
    for bucket in range(progress.bucket, NUM_BUCKETS + 1):
        while store.buckets[bucket] != NO_LABEL:
            label = store.buckets[bucket]
            store.buckets[bucket] = store.labels[label].next
            if store.labels[label].alive:
                progress.bucket = bucket
                return label
    progress.bucket = NUM_BUCKETS + 1
    return NO_LABEL


@inlined
def _enqueue(store: LabelStore, new: int, bucket: int) -> None:
    """Keep the new label, and let it wait in its bucket to be extended."""
    progress = store.progress[0]
    bucket = max(progress.bucket, min(NUM_BUCKETS, bucket))
    store.labels[new].next = store.buckets[bucket]
    store.buckets[bucket] = new
    progress.num_labels = new + 1


@inlined
def _is_remembered(store: LabelStore, label: int, node: int) -> bool:
    # The shift and the mask divide by WORD_BITS, and give the remainder.
    word = store.remembered[label, node >> 6]
    return (word >> (node & 63)) & 1 != 0


@inlined
def _pay_cuts(
    store: LabelStore, prices: Prices, parent: int, new: int, node: int, cost: float
) -> float:
    """Count a visit to the node in the new label's cuts, and add the penalties due to the cost."""
    for word in range(prices.members.shape[1]):
        still_odd = store.odd_cuts[parent, word] & prices.memories[node, word]
        cost += _total_penalty(prices, word, still_odd & prices.members[node, word])
        store.odd_cuts[new, word] = still_odd ^ prices.members[node, word]
    return cost


@inlined
def _write_label(
    store: LabelStore, remembers: Ints, parent: int, new: int, node: int, time: float, cost: float
) -> None:
    """Fill in the first free label. It is overwritten by the next, unless `_enqueue` keeps it."""
    label = store.labels[new]
    label.cost = cost
    label.time = time
    label.node = node
    label.parent = parent
    label.alive = True
    for word in range(store.remembered.shape[1]):
        store.remembered[new, word] = store.remembered[parent, word] & remembers[node, word]
    store.remembered[new, node >> 6] |= 1 << (node & 63)


@inlined
def _compare_with_cheaper(
    store: LabelStore, prices: Prices, new: int, node: int
) -> tuple[int, bool]:
    """Look for a label at the node that dominates the new one.

    Returns the number of labels compared, and whether one dominates. If none does, that number is
    the new label's rank by cost.
    """
    cost, time = store.labels[new].cost, store.labels[new].time
    front_size = store.front_sizes[node]
    for rank in range(front_size):
        other = store.fronts[node, rank]
        if store.labels[other].cost > cost:
            return rank, False
        if store.labels[other].time <= time and _dominates(store, prices, other, new):
            return rank + 1, True
    return front_size, False


@inlined
def _insert_into_front(
    store: LabelStore, prices: Prices, new: int, node: int, rank: int, beam_width: int
) -> None:
    """Put the new label at its rank, and drop the more expensive labels that it dominates."""
    front = store.fronts[node]
    time = store.labels[new].time

    # Each label that stays moves up one place. `pending` is the one that has yet to be put down.
    pending = new
    last = rank
    for other in front[rank : store.front_sizes[node]]:
        if time <= store.labels[other].time and _dominates(store, prices, new, other):
            store.labels[other].alive = False
        else:
            front[last] = pending
            pending = other
            last += 1
    front[last] = pending

    size = last + 1
    progress = store.progress[0]
    progress.longest_front = max(progress.longest_front, size)
    if size > beam_width:
        store.labels[pending].alive = False
        size = beam_width
    store.front_sizes[node] = size


@inlined
def _dominates(store: LabelStore, prices: Prices, label: int, other: int) -> bool:
    """Whether a label dominates another, given that it is no later and no more expensive."""
    for word in range(store.remembered.shape[1]):
        if store.remembered[label, word] & ~store.remembered[other, word]:
            return False

    cost_advantage = store.labels[other].cost - store.labels[label].cost
    for word in range(prices.members.shape[1]):
        cuts_at_risk = store.odd_cuts[label, word] & ~store.odd_cuts[other, word]
        while cuts_at_risk and cost_advantage >= 0:
            cost_advantage -= prices.penalties[WORD_BITS * word + _lowest_bit(cuts_at_risk)]
            cuts_at_risk &= cuts_at_risk - 1  # This clears the lowest bit.
    return cost_advantage >= 0


@inlined
def _join(
    backward: LabelStore,
    forward: LabelStore,
    prices: Prices,
    parent: int,
    node: int,
    time: float,
    cost: float,
    limit: float,
) -> bool:
    """Complete a backward label's extension to the node with the best forward label there.

    Returns whether that gives a route under the limit. If so, the route and its arc are noted.
    """
    best_cost = limit
    partner = NO_LABEL
    for other in forward.fronts[node, : forward.front_sizes[node]]:
        route_cost = cost + forward.labels[other].cost
        if route_cost >= best_cost:
            break
        # A backward label's time is minus the latest start of service.
        clashes = forward.labels[other].time > -time
        for word in range(backward.remembered.shape[1]):
            clashes |= forward.remembered[other, word] & backward.remembered[parent, word] != 0
        if clashes:
            continue

        for word in range(prices.members.shape[1]):
            odd_in_both = forward.odd_cuts[other, word] & backward.odd_cuts[parent, word]
            route_cost += _total_penalty(prices, word, odd_in_both)
        if route_cost < best_cost:
            best_cost = route_cost
            partner = other

    if partner == NO_LABEL:
        return False
    backward.useful_arcs[backward.labels[parent].node, node] = True
    if best_cost < backward.best_cost[node]:
        backward.best_cost[node] = best_cost
        backward.best_pair[node, 0] = partner
        backward.best_pair[node, 1] = parent
    return True


@inlined
def _total_penalty(prices: Prices, word: int, cuts: int) -> float:
    """The sum of the penalties of the cuts in one word of a set."""
    total = 0.0
    while cuts:
        total += prices.penalties[WORD_BITS * word + _lowest_bit(cuts)]
        cuts &= cuts - 1  # This clears the lowest bit.
    return total


@inlined
def _lowest_bit(word: int) -> int:
    """The position of the lowest bit that is set, in a word that is not 0."""
    power_of_two = np.uint64(word & -word)
    return BIT_POSITIONS[(power_of_two * np.uint64(DE_BRUIJN)) >> np.uint64(58)]


@kernel_that_allocates
def collect_routes(
    forward: LabelStore, backward: LabelStore, limit: float, max_routes: int
) -> Ints:
    """List the best route through each node, from the cheapest.

    Parameters
    ----------
    forward, backward
        The two finished passes.
    limit
        Only routes whose reduced cost is below this are listed.
    max_routes
        The most routes to list.

    Returns
    -------
    Ints
        A table of routes.
    """
    routes = [[0]][:0]  # numba can only tell the type of an empty list from an example.
    previous_cost = -np.inf
    width = 2
    for node in np.argsort(backward.best_cost, kind="mergesort"):
        cost = backward.best_cost[node]
        if cost >= limit or len(routes) == max_routes:
            break
        if cost <= previous_cost + SAME_COST:
            continue
        previous_cost = cost

        # Each label's parents lead to the depot, so the forward half comes out in reverse.
        route = [0][:0]
        for side, store in enumerate((forward, backward)):
            label = backward.best_pair[node, side]
            while label != NO_LABEL:
                route.append(store.labels[label].node)
                label = store.labels[label].parent
            if side == 0:
                route.reverse()
        routes.append(route)
        width = max(width, len(route))

    table = np.zeros((len(routes), width), np.int64)
    for row, route in enumerate(routes):
        for position, stop in enumerate(route):
            table[row, position] = stop
    return table
