"""The arcs of the paper's model as arrays, and the order that the time windows impose on them."""

from collections.abc import Mapping

import numpy as np

from lastmile import mip
from lastmile.core.arrays import Bools, Floats, Ints
from lastmile.lockers.instance import Instance, arrays
from lastmile.tables import units_of

# A van only counts as late if it is late by more minutes than this. The checker allows less.
TIME_TOLERANCE = 1e-5

# Variables by a pair of nodes, as the paper's X and Y are.
PairVariables = Mapping[tuple[int, int], mip.Expression]


def keys_and_columns(variables: PairVariables) -> Ints:
    """Return three rows: each of the `variables`' first index, its second index and its column."""
    entries = [(*key, variable.index) for key, variable in variables.items()]
    return np.array(entries, int).reshape(-1, 3).T


class Network:
    """The arcs that a van can drive in time. All times are those at which a service starts.

    Parameters
    ----------
    instance
        The instance.
    X
        The paper's arc variables.

    Attributes
    ----------
    num_nodes
        The number of nodes, of which the depot is the first.
    late_columns
        The columns of the arcs on which even the earliest van would arrive too late.
    tails, heads, columns
        By remaining arc: the node that it leaves, the node that it reaches, and its column.
    earliest_at_head
        By arc: the earliest time at its head, for a van that drives it.
    latest_at_tail
        By arc: the latest time at its tail, for a van that drives it.
    """

    def __init__(self, instance: Instance, X: PairVariables) -> None:
        data = arrays(instance)
        self.num_nodes = len(data.ids)
        duration = data.service[:, None] + data.travel
        self._quickest = _shortest_paths(duration)
        self._earliest = np.maximum(data.earliest, self._quickest[0])
        self._latest = data.latest + TIME_TOLERANCE * units_of(instance).time
        self._latest[0] = np.inf  # Each stop's `latest` already leaves time for the way back.

        tails, heads, columns = keys_and_columns(X)
        arrival = self._earliest[tails] + duration[tails, heads]
        is_late = arrival > self._latest[heads]
        self.late_columns = columns[is_late]

        self.tails = tails = tails[~is_late]
        self.heads = heads = heads[~is_late]
        self.columns = columns[~is_late]
        self.earliest_at_head = np.maximum(arrival[~is_late], self._earliest[heads])
        deadline = self._latest[heads] - duration[tails, heads]
        self.latest_at_tail = np.minimum(deadline, self._latest[tails])

    def arcs_before(self, stop: int) -> Bools:
        """Mark the arcs that a van can drive on its way from the depot to `stop`."""
        arrival = self.earliest_at_head + self._quickest[self.heads, stop]
        return (arrival <= self._latest[stop]) & (self.heads != 0) & (self.tails != stop)

    def arcs_after(self, stop: int) -> Bools:
        """Mark the arcs that a van can drive on its way from `stop` back to the depot."""
        arrival = self._earliest[stop] + self._quickest[stop, self.tails]
        return (arrival <= self.latest_at_tail) & (self.tails != 0) & (self.heads != stop)


def _shortest_paths(duration: Floats) -> Floats:
    """Floyd and Warshall's algorithm. In a user's matrix, a detour may beat the direct leg."""
    quickest = duration.copy()
    np.fill_diagonal(quickest, 0)
    for via in range(1, len(quickest)):  # No route passes through the depot.
        quickest = np.minimum(quickest, quickest[:, via, None] + quickest[via])
    return quickest
