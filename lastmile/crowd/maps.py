"""What all pictures of a city share: where its nodes lie, and the ways between them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from lastmile import style
from lastmile.core.arrays import Floats
from lastmile.crowd.instance import Instance
from lastmile.tables import between
from lastmile.tables.geography import on_a_map
from lastmile.tables.streets import graph_of, shortest_km

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"van": style.BLUE, "bike": style.GREEN, "crowd": style.ORANGE}
NAMES = {"van": "van", "bike": "cargo bike", "crowd": "crowd driver"}


def kinds_of(instance: Instance) -> dict[str, str]:
    kind_of = dict(instance.modes[["id", "kind"]].to_numpy().tolist())
    return {name: kind_of[mode] for name, mode in instance.vehicles[["id", "mode"]].to_numpy()}


class Map:
    """Without coordinates, it is a sketch of the nodes in use, and has no streets."""

    def __init__(self, instance: Instance) -> None:
        nodes, frames, apart = instance.nodes, instance.frames, np.zeros((0, 0))
        self.instance, self._edges = instance, frames.get("edges")
        self._depot = [name for name in [instance.settings["mobile_depot"]] if name]
        if not any(nodes[pair].notna().all(axis=None) for pair in (["x", "y"], ["lat", "lon"])):
            named = [*instance.requests["node"], *instance.vehicles["home"], *self._depot]
            nodes = nodes[nodes["id"].isin(named)]
            ids, self._edges = nodes["id"].tolist(), None
            apart = (
                shortest_km(instance.nodes, frames["edges"], ids)
                if "edges" in frames
                else between(frames["distances"], ids)
            )
        self._points, self._look = on_a_map(nodes, apart)
        self._row = {name: row for row, name in enumerate(nodes["id"])}
        self._graph = None if self._edges is None else graph_of(pd.Index(nodes["id"]), self._edges)

    def points(self, nodes: Iterable[str]) -> Floats:
        return self._points[[self._row[name] for name in nodes]]

    def way(self, one: str, other: str) -> Floats:
        """The points of a shortest way along the streets, or else of a straight line."""
        if self._graph is None or one == other:
            return self.points([one, other])
        first, rows = self._row[one], [self._row[other]]
        before = dijkstra(self._graph, indices=[first], return_predecessors=True)[1][0]
        while rows[-1] != first:
            rows.append(int(before[rows[-1]]))
        return self._points[rows[::-1]]

    def draw_streets(self, ax: "Axes") -> None:
        from matplotlib.collections import LineCollection

        if self._edges is not None:
            lines: Any = np.stack([self.points(self._edges[end]) for end in "uv"], axis=1)
            ax.add_collection(LineCollection(lines, colors="0.88", linewidths=0.6, zorder=0))
            ax.grid(False)
        ax.set(**self._look)

    def dots(self, ax: "Axes", nodes: Any, label: str, **look: Any) -> None:
        if len(nodes):
            ax.scatter(*self.points(nodes).T, label=label, zorder=3, **look)

    def frame(self, ax: "Axes", legend: bool = True) -> "Axes":
        """The view is of the requests: a depot far out of town would shrink them to a spot."""
        self.dots(ax, self._depot, "mobile depot", c=style.DEPOT, marker="s", s=70)
        shown = self.points([*self.instance.requests["node"], *self._depot])
        if len(shown) and (margin := 0.06 * np.ptp(shown, axis=0).max()):
            low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
            ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        if legend and ax.get_legend_handles_labels()[0]:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return ax
