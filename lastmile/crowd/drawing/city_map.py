"""What all pictures of a city share: where its nodes lie, and the paths between them."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from lastmile import style
from lastmile.core.arrays import Floats
from lastmile.crowd.instance import Instance
from lastmile.tables import between
from lastmile.tables.geography import drawing_coordinates
from lastmile.tables.streets import shortest_km, street_graph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KIND_COLOURS = {"van": style.BLUE, "bike": style.GREEN, "crowd": style.ORANGE}
KIND_NAMES = {"van": "van", "bike": "cargo bike", "crowd": "crowd driver"}
# The margin around the requests, as a share of the longer side of their bounding box.
MARGIN_SHARE = 0.06


def vehicle_kinds(instance: Instance) -> dict[str, str]:
    """Return the kind of each vehicle of `instance`, by the vehicle's id."""
    kind_of = dict(instance.modes[["id", "kind"]].to_numpy().tolist())
    return {name: kind_of[mode] for name, mode in instance.vehicles[["id", "mode"]].to_numpy()}


class CityMap:
    """The points and streets of an instance, to draw on.

    Parameters
    ----------
    instance
        The instance. If it has no coordinates, the map is a sketch that keeps the distances between
        the nodes in use as well as it can, and has no streets.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        mobile_depot = instance.settings["mobile_depot"]
        self._depots = [mobile_depot] if mobile_depot else []

        nodes = instance.nodes
        if _has_coordinates(nodes):
            self._edges = instance.frames.get("edges")
            distances = np.zeros((0, 0))
        else:
            self._edges = None
            in_use = [*instance.requests["node"], *instance.vehicles["home"], *self._depots]
            nodes = nodes[nodes["id"].isin(in_use)]
            distances = _distances(instance, nodes["id"].tolist())

        self._points, self._axes_settings = drawing_coordinates(nodes, distances)
        self._row_of = {name: row for row, name in enumerate(nodes["id"])}
        self._graph = (
            None if self._edges is None else street_graph(pd.Index(nodes["id"]), self._edges)
        )

    def points(self, nodes: Iterable[str]) -> Floats:
        """Return the x and y of each of the `nodes`, given by their ids."""
        return self._points[[self._row_of[name] for name in nodes]]

    def path(self, origin: str, destination: str) -> Floats:
        """Return the points from `origin` to `destination`, along the streets if there are any."""
        if self._graph is None or origin == destination:
            return self.points([origin, destination])

        first = self._row_of[origin]
        _, predecessors = dijkstra(self._graph, indices=[first], return_predecessors=True)
        rows = [self._row_of[destination]]
        while rows[-1] != first:
            rows.append(int(predecessors[0, rows[-1]]))
        return self._points[rows[::-1]]

    def draw_streets(self, ax: "Axes") -> None:
        """Draw the streets on `ax`, and label its axes."""
        from matplotlib.collections import LineCollection

        if self._edges is not None:
            segments = np.stack([self.points(self._edges[end]) for end in ("u", "v")], axis=1)
            streets = LineCollection(list(segments), colors="0.88", linewidths=0.6, zorder=0)
            ax.add_collection(streets)
            ax.grid(False)
        ax.set(**self._axes_settings)

    def mark(self, ax: "Axes", nodes: Collection[str], label: str, **appearance: Any) -> None:
        """Mark any `nodes` on `ax`, with a `label` for the legend and a scatter's `appearance`."""
        if len(nodes):
            x, y = self.points(nodes).T
            ax.scatter(x, y, label=label, zorder=3, **appearance)

    def finish(self, ax: "Axes", legend: bool = True) -> "Axes":
        """Mark the mobile depot on `ax`, set the view, add a `legend` if asked, and return `ax`."""
        self.mark(ax, self._depots, "mobile depot", c=style.DEPOT, marker="s", s=70)

        # The view leaves out the vans' depot, which may be so far away that the town is a spot.
        shown = self.points([*self.instance.requests["node"], *self._depots])
        margin = MARGIN_SHARE * np.ptp(shown, axis=0).max() if len(shown) else 0.0
        if margin:
            left, bottom = shown.min(axis=0) - margin
            right, top = shown.max(axis=0) + margin
            ax.set(xlim=(left, right), ylim=(bottom, top))

        handles, _ = ax.get_legend_handles_labels()
        if legend and handles:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return ax


def _has_coordinates(nodes: pd.DataFrame) -> bool:
    return any(nodes[pair].notna().all(axis=None) for pair in (["x", "y"], ["lat", "lon"]))


def _distances(instance: Instance, ids: list[str]) -> Floats:
    if "edges" in instance.frames:
        return shortest_km(instance.nodes, instance.frames["edges"], ids)
    return between(instance.frames["distances"], ids)
