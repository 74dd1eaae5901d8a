"""The checker's own distances and driving times."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lastmile.core.arrays import Floats
from lastmile.crowd.instance import Instance, ModeRow
from lastmile.tables import units_of
from lastmile.tables.geography import Legs

# SciPy takes a length of zero for a missing street, so each is longer by this share of a unit.
EXTRA_LENGTH = 1e-13


class Roads:
    """Distances and driving times between nodes, by their ids.

    Parameters
    ----------
    instance
        The instance with the streets, the matrices or the coordinates.
    destinations
        The nodes at which a leg may end. Only the distances to these are stored, since a street
        map can have many more.
    """

    def __init__(self, instance: Instance, destinations: Iterable[str]) -> None:
        self.nodes = {str(row.id): row for row in instance.nodes.itertuples()}
        self._legs = Legs(instance.frames, list(self.nodes.values()))
        self._index_of = {name: index for index, name in enumerate(self.nodes)}

        known_destinations = self.nodes.keys() & destinations
        self._column_of = {name: column for column, name in enumerate(known_destinations)}
        self._destinations = np.array([self._index_of[name] for name in self._column_of], int)

        self._streets = self._build_graph(instance) if "edges" in instance.frames else None
        self._km_from: dict[str, Floats] = {}

    def _build_graph(self, instance: Instance) -> csr_array:
        extra_km = EXTRA_LENGTH * units_of(instance).distance
        lengths: dict[tuple[int, int], float] = {}
        for u, v, metres, one_way in instance.frames["edges"].to_numpy():
            tail, head = self._index_of[u], self._index_of[v]
            arcs = [(tail, head)] if one_way else [(tail, head), (head, tail)]
            for arc in arcs:
                lengths[arc] = min(lengths.get(arc, math.inf), metres / 1000 + extra_km)

        tails = [tail for tail, _ in lengths]
        heads = [head for _, head in lengths]
        shape = (len(self.nodes), len(self.nodes))
        return csr_array((list(lengths.values()), (tails, heads)), shape)

    def km(self, origin: str, destination: str) -> float:
        """Return the distance from the node `origin` to the node `destination`."""
        if self._streets is None:
            return self._legs.km(self.nodes[origin], self.nodes[destination])

        if origin not in self._km_from:
            to_all_nodes = dijkstra(self._streets, indices=[self._index_of[origin]])[0]
            self._km_from[origin] = to_all_nodes[self._destinations]
        return self._km_from[origin].item(self._column_of[destination])

    def minutes(self, mode: ModeRow, origin: str, destination: str) -> float:
        """Return the driving time of `mode` from the node `origin` to the node `destination`."""
        ends = (self.nodes[origin], self.nodes[destination])
        if self._legs.is_closed(*ends, "distances"):
            return math.inf

        given = self._legs.matrix_entry(f"times_{mode.kind}", *ends)
        return 60 * self.km(origin, destination) / mode.speed if given is None else given
