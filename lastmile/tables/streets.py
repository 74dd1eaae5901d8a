"""Street graphs: read one, make a grid, and find shortest paths."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from lastmile.core.arrays import Floats
from lastmile.core.errors import listing
from lastmile.tables.input_errors import InputErrors
from lastmile.tables.parsing.pipeline import parse_tables
from lastmile.tables.schema import Column, Table
from lastmile.tables.values import cells

NODES = Table((Column("id", cells.text), Column("x", cells.number), Column("y", cells.number)))
EDGES = Table(
    (
        Column("u", cells.text),
        Column("v", cells.text),
        Column("length_m", cells.amount, unit="metres"),
        Column("one_way", cells.flag, default=False, other_names=("oneway",)),
    ),
    key=(),
    optional=True,
    most_rows=600_000,
)

# The width and height of the crowd paper's study area, and the side of a block in our grid.
CITY_KM = (2.805, 2.447)
BLOCK_KM = 0.11
# Dijkstra's algorithm gives a distance to every node, so we limit its memory by working in batches.
SOURCES_PER_BATCH = 200
# SciPy takes a length of zero to mean that there is no street.
_MIN_LENGTH_KM = 1e-12


def read_streets(folder: str | Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a street graph.

    Parameters
    ----------
    folder
        A folder with ``nodes.csv`` (``id``, and ``x`` and ``y`` in metres) and ``edges.csv``
        (``u``, ``v``, ``length_m``, and optionally ``one_way``).

    Returns
    -------
    nodes, edges
        The two tables. The nodes' coordinates are in kilometres from the south-west corner.

    Raises
    ------
    InputError
        If a table is bad, or if some node can't be reached from another.
    """
    frames, errors = parse_tables(folder, {"nodes": NODES, "edges": replace(EDGES, optional=False)})
    errors.raise_any()

    nodes, edges = frames["nodes"], frames["edges"]
    if nodes.empty:
        errors.found.append(f"{folder}: there are no nodes")
    check_connected(nodes, edges, errors)
    errors.raise_any()

    metres = nodes[["x", "y"]]
    nodes[["x", "y"]] = ((metres - metres.min()) / 1000).round(5)
    return nodes.reset_index(drop=True), edges.reset_index(drop=True)


def street_grid() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the nodes and the edges of a grid of two-way streets that covers `CITY_KM`."""
    xs, ys = (np.linspace(0, side, round(side / BLOCK_KM) + 1) for side in CITY_KM)
    ids = np.array([[f"n{i}_{j}" for j in range(len(ys))] for i in range(len(xs))])
    x, y = np.meshgrid(xs.round(4), ys.round(4), indexing="ij")
    nodes = pd.DataFrame({"id": ids.ravel(), "x": x.ravel(), "y": y.ravel()})

    eastwards = _streets_between(ids[:-1], ids[1:], km=xs[1])
    northwards = _streets_between(ids[:, :-1], ids[:, 1:], km=ys[1])
    return nodes, pd.concat([eastwards, northwards], ignore_index=True)


def _streets_between(starts: NDArray[np.str_], ends: NDArray[np.str_], km: float) -> pd.DataFrame:
    return pd.DataFrame({"u": starts.ravel(), "v": ends.ravel(), "length_m": round(1000 * km)})


def street_graph(ids: pd.Index, edges: pd.DataFrame) -> csr_array:
    """Return the sparse matrix of the kilometres of `edges`, with nodes in the order of `ids`."""
    two_way = edges[~edges["one_way"].astype(bool)]
    reverse = two_way.rename(columns={"u": "v", "v": "u"})
    # Of parallel streets, only the shortest counts.
    arcs = pd.concat([edges, reverse]).groupby(["u", "v"], as_index=False)["length_m"].min()

    km = np.maximum(arcs[["length_m"]].to_numpy(float).ravel() / 1000, _MIN_LENGTH_KM)
    tails = ids.get_indexer(arcs["u"])
    heads = ids.get_indexer(arcs["v"])
    return csr_array((km, (tails, heads)), shape=(len(ids), len(ids)))


def check_connected(nodes: pd.DataFrame, edges: pd.DataFrame, errors: InputErrors) -> list[str]:
    """Check that a street graph is strongly connected.

    Parameters
    ----------
    nodes, edges
        The parsed tables, indexed by row number.
    errors
        It gets an error for each edge to an unknown node, and one for the nodes that are cut off.

    Returns
    -------
    list
        The ids of the nodes outside the largest strongly connected component. It is empty if there
        are other errors, since the graph is then not built.
    """
    ids = pd.Index(nodes["id"])
    for end in ("u", "v"):
        errors.require_known("edges", end, edges[end], dict.fromkeys(ids), "node")
    if errors.found or ids.empty:
        return []

    _, component = connected_components(street_graph(ids, edges), connection="strong")
    largest = np.bincount(component).argmax()
    unreachable = ids[component != largest].tolist()
    if unreachable:
        errors.found.append(
            f"{errors.sheets['edges'].origin}: the streets are disconnected; there is no way "
            f"both to and from node {listing(unreachable)}"
        )
    return unreachable


def shortest_km(nodes: pd.DataFrame, edges: pd.DataFrame, wanted: list[str]) -> Floats:
    """Return the kilometres between the `wanted` ids, through the graph of `nodes` and `edges`."""
    ids = pd.Index(nodes["id"])
    graph = street_graph(ids, edges)
    indexes = ids.get_indexer(pd.Index(wanted))

    km = np.zeros((len(indexes), len(indexes)))
    for first in range(0, len(indexes), SOURCES_PER_BATCH):
        batch = slice(first, first + SOURCES_PER_BATCH)
        km[batch] = dijkstra(graph, indices=indexes[batch])[:, indexes]
    return km
