"""Find the cuts that a fractional solution of the paper's model violates."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.lockers.inequalities.network import Network, PairVariables

# scipy's maximum flow takes whole numbers, so flows are multiplied by this.
FLOW_SCALE = 10**6
MIN_VIOLATION = 1e-2


class Cut(NamedTuple):
    """The variables in the columns `smaller` add up to at most those in the columns `larger`."""

    smaller: Ints
    larger: Ints


def connectivity_cuts(network: Network, Y: PairVariables, values: Floats) -> Iterator[Cut]:
    """Yield the cuts that say: a van enters any set of stops in which a parcel is delivered.

    For a set S without the depot and a customer i, the X of the arcs that enter S add up to at
    least the visits to i, if i is in S, plus Y[i, f] for each locker f in S.

    Parameters
    ----------
    network, Y
        The model's arcs, and its variables for the lockers that customers use.
    values
        The value of each column.
    """
    deliveries: dict[int, dict[int, Ints]] = {}
    for (i, f), variable in Y.items():
        deliveries.setdefault(i, {})[f] = np.array([variable.index])

    tails, heads, columns = network.tails, network.heads, network.columns
    for stop in range(1, network.num_nodes):
        demands = {stop: columns[heads == stop]} | deliveries.get(stop, {})
        yield from _flow_cut(network.num_nodes, tails, heads, columns, demands, values)


def reachability_cuts(network: Network, values: Floats) -> Iterator[Cut]:
    """Yield the cuts that say: a van gets to each of its stops and back on arcs that are in time.

    For a set S without the depot and a stop k in S, the X of those arcs that enter S and can come
    before k add up to at least the visits to k. So do the X of those arcs that leave S and can come
    after k.

    Parameters
    ----------
    network
        The model's arcs.
    values
        The value of each column.
    """
    tails, heads, columns = network.tails, network.heads, network.columns
    for stop in range(1, network.num_nodes):
        arcs = network.arcs_before(stop)
        visits = {stop: columns[heads == stop]}
        yield from _flow_cut(
            network.num_nodes, tails[arcs], heads[arcs], columns[arcs], visits, values
        )

        # The way back is the same problem with every arc reversed.
        arcs = network.arcs_after(stop)
        visits = {stop: columns[tails == stop]}
        yield from _flow_cut(
            network.num_nodes, heads[arcs], tails[arcs], columns[arcs], visits, values
        )


def late_arrival_cuts(network: Network, values: Floats) -> Iterator[Cut]:
    """Yield the cuts that say: a van that gets to a stop late leaves on an arc that allows for it.

    For a stop and a time, the X of the arcs that can't get there before that time add up to at most
    the X of the arcs that can still be driven then. This matters most at a locker, which has no
    time window.

    Parameters
    ----------
    network
        The model's arcs.
    values
        The value of each column.
    """
    flow = values[network.columns]
    for stop in range(1, network.num_nodes):
        enters = network.heads == stop
        leaves = network.tails == stop
        for time in np.unique(network.earliest_at_head[enters & (flow > MIN_VIOLATION)]):
            arrives_late = enters & (network.earliest_at_head >= time)
            leaves_late = leaves & (network.latest_at_tail >= time)
            if flow[arrives_late].sum() > flow[leaves_late].sum() + MIN_VIOLATION:
                yield Cut(network.columns[arrives_late], network.columns[leaves_late])


def _flow_cut(
    num_nodes: int,
    tails: Ints,
    heads: Ints,
    columns: Ints,
    demands: Mapping[int, Ints],
    values: Floats,
) -> Iterator[Cut]:
    """Yield a minimum cut, if the arcs can't carry the demands from the depot to their nodes.

    An arc's capacity is the value of its column, and a node's demand is that of all its columns.
    """
    amounts = [values[demand].sum() for demand in demands.values()]
    if sum(amounts) < MIN_VIOLATION:
        return

    # A further node feeds the demands. The arcs are reversed, so that the set is as small as it
    # can be.
    source = num_nodes
    is_used = values[columns] > 0
    starts = np.r_[heads[is_used], np.full(len(demands), source)]
    ends = np.r_[tails[is_used], list(demands)]
    capacities = np.r_[values[columns[is_used]], amounts]
    inside = _source_side(num_nodes + 1, starts, ends, capacities, source)

    demanded = [demand for node, demand in demands.items() if inside[node]]
    if demanded:
        cut = Cut(np.concatenate(demanded), columns[inside[heads] & ~inside[tails]])
        if values[cut.smaller].sum() > values[cut.larger].sum() + MIN_VIOLATION:
            yield Cut(np.setdiff1d(*cut), np.setdiff1d(cut.larger, cut.smaller))


def _source_side(
    num_nodes: int, tails: Ints, heads: Ints, capacities: Floats, source: int
) -> Bools:
    """Mark the nodes on the side of `source` in a minimum cut between it and the depot."""
    whole_capacities = (capacities * FLOW_SCALE).round().astype(np.int32)
    graph = csr_array((whole_capacities, (tails, heads)), (num_nodes, num_nodes))
    graph.eliminate_zeros()
    residual = (graph - maximum_flow(graph, source, 0).flow) > 0
    inside = np.zeros(num_nodes, bool)
    inside[breadth_first_order(residual, source, return_predecessors=False)] = True
    return inside
