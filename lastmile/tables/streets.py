"""Street graphs: reading one, making a grid, and shortest paths."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from lastmile.core.arrays import Floats
from lastmile.core.errors import listing
from lastmile.tables.instance import parse_tables
from lastmile.tables.schema import Column, InputErrors, Table
from lastmile.tables.values import cells

NODES = Table((Column("id", cells.text), Column("x", cells.number), Column("y", cells.number)))
EDGES = Table(
    (
        Column("u", cells.text),
        Column("v", cells.text),
        Column("length_m", cells.amount, unit="metres"),
        Column("one_way", cells.flag, False, ("oneway",)),
    ),
    key=(),
    optional=True,
    most_rows=600_000,
)
# The paper's area in kilometres, and our blocks.
CITY, BLOCK = (2.805, 2.447), 0.11
SOURCES_AT_ONCE = 200


def read_streets(folder: str | Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """nodes.csv (id, and x and y in metres) and edges.csv. The nodes come back in kilometres."""
    frames, mistakes = parse_tables(
        folder, {"nodes": NODES, "edges": replace(EDGES, optional=False)}
    )
    mistakes.raise_any()
    nodes, edges = frames["nodes"], frames["edges"]
    if nodes.empty:
        mistakes.found.append(f"{folder}: there are no nodes")
    cut_off(nodes, edges, mistakes)
    mistakes.raise_any()
    nodes[["x", "y"]] = ((nodes[["x", "y"]] - nodes[["x", "y"]].min()) / 1000).round(5)
    return nodes.reset_index(drop=True), edges.reset_index(drop=True)


def street_grid() -> tuple[pd.DataFrame, pd.DataFrame]:
    xs, ys = (np.linspace(0, side, round(side / BLOCK) + 1) for side in CITY)
    names = np.array([[f"n{i}_{j}" for j in range(len(ys))] for i in range(len(xs))])
    x, y = np.meshgrid(xs.round(4), ys.round(4), indexing="ij")
    nodes = pd.DataFrame({"id": names.ravel(), "x": x.ravel(), "y": y.ravel()})
    edges = [
        pd.DataFrame({"u": u.ravel(), "v": v.ravel(), "length_m": round(1000 * step)})
        for u, v, step in [(names[:-1], names[1:], xs[1]), (names[:, :-1], names[:, 1:], ys[1])]
    ]
    return nodes, pd.concat(edges, ignore_index=True)


def graph_of(ids: pd.Index, edges: pd.DataFrame) -> csr_array:
    back = edges[~edges["one_way"].astype(bool)].rename(columns={"u": "v", "v": "u"})
    arcs = pd.concat([edges, back]).groupby(["u", "v"], as_index=False)["length_m"].min()
    # SciPy takes a length of zero for no street.
    km = np.maximum(arcs[["length_m"]].to_numpy(float).ravel() / 1000, 1e-12)
    return csr_array(
        (km, (ids.get_indexer(arcs["u"]), ids.get_indexer(arcs["v"]))), (len(ids),) * 2
    )


def cut_off(nodes: pd.DataFrame, edges: pd.DataFrame, mistakes: InputErrors) -> list[str]:
    """Report edges to unknown nodes. Report and return the nodes outside the largest part."""
    ids = pd.Index(nodes["id"])
    for end in "uv":
        mistakes.require_known("edges", end, edges[end], dict.fromkeys(ids), "node")
    if mistakes.found or ids.empty:
        return []
    _, part = connected_components(graph_of(ids, edges), connection="strong")
    if lost := ids[part != np.bincount(part).argmax()].tolist():
        mistakes.found.append(
            f"{mistakes.sheets['edges'].origin}: the streets are disconnected; there is no way "
            f"both to and from node {listing(lost)}"
        )
    return lost


def shortest_km(nodes: pd.DataFrame, edges: pd.DataFrame, wanted: list[str]) -> Floats:
    """Dijkstra's distances between the wanted nodes."""
    ids = pd.Index(nodes["id"])
    graph, at = graph_of(ids, edges), ids.get_indexer(pd.Index(wanted))
    km = np.zeros((len(at), len(at)))
    for first in range(0, len(at), SOURCES_AT_ONCE):
        sources = at[first : first + SOURCES_AT_ONCE]
        km[first : first + len(sources)] = dijkstra(graph, indices=sources)[:, at]
    return km
