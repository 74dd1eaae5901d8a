"""Draw a day as a map, and as a timeline by vehicle."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lastmile import style
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Plan
from lastmile.crowd.streets import shortest_km
from lastmile.tables import between, heeds_edits
from lastmile.tables.geography import on_a_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = {"van": style.BLUE, "bike": style.GREEN, "crowd": style.ORANGE}


@heeds_edits
def plot_instance(instance: Instance, ax: "Axes | None" = None) -> "Axes":
    """The streets, the requests, the mobile depot and the crowd drivers' homes."""
    ax, requests = style.axes(ax, 7, 4.8), instance.requests
    at, online = _draw_city(instance, ax), requests["revealed"].notna()
    _dots(ax, at, requests["node"][~online], "known in advance", c=style.BLUE, s=14)
    _dots(ax, at, requests["node"][online], "online", c="white", edgecolors=style.PURPLE, s=18)
    homes = instance.vehicles["home"][instance.vehicles["id"].map(_kinds(instance)) == "crowd"]
    _dots(ax, at, homes, "crowd driver's home", c=COLOURS["crowd"], marker="^", s=45)
    return _finish(instance, ax, at)


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Each kind of vehicle in a colour. Legs are drawn straight, and not along the streets."""
    instance, ax = plan.instance, style.axes(ax, 7, 4.8)
    at, stops = _draw_city(instance, ax), plan.tables()["stops"]
    kinds = _kinds(instance)
    for name, route in plan.stops.items():
        path = at.loc[[stop.node for stop in route]].to_numpy().T
        ax.plot(*path, color=COLOURS[kinds[name]], linewidth=0.9, alpha=0.7)
    for kind, colour in COLOURS.items():
        served = (stops["action"] == "serve") & (stops["vehicle"].map(kinds) == kind)
        _dots(ax, at, stops["node"][served], f"by {kind}", c=colour, s=14)
    handovers = stops["node"][stops["action"] == "handover"]
    _dots(ax, at, handovers, "hand-over", c="none", edgecolors="black", marker="D", s=45)
    rejected = instance.requests["node"][instance.requests["id"].isin(list(plan.rejected))]
    _dots(ax, at, rejected, "rejected", c=style.RED, marker="x", s=35)
    return _finish(instance, ax, at)


@heeds_edits
def plot_timeline(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """A row for each vehicle that left: pale while it drives, and dark when it serves."""
    from matplotlib.patches import Patch

    ax, kinds = style.axes(ax, 9.5, 1.3 + 0.22 * len(plan.stops)), _kinds(plan.instance)
    marks = {"serve": ("|", None), "unload": ("s", "0.35"), "handover": ("D", "black")}
    for row, (name, stops) in enumerate(plan.stops.items()):
        legs = [(one.departure, other.arrival - one.departure) for one, other in pairwise(stops)]
        ax.broken_barh(legs, (row - 0.3, 0.6), color=COLOURS[kinds[name]], alpha=0.3, linewidth=0)
        for action, (marker, colour) in marks.items():
            times = [stop.start for stop in stops if stop.action == action]
            look: Any = {"marker": marker, "color": colour or COLOURS[kinds[name]]}
            ax.plot(times, [row] * len(times), linestyle="", markersize=4 if colour else 9, **look)
    keys: list[Any] = [Patch(color="0.8", label="driving")]
    for label, (marker, colour) in zip(
        ["serving", "unloading", "hand-over"], marks.values(), strict=True
    ):
        keys += ax.plot([], [], linestyle="", marker=marker, color=colour or "0.2", label=label)
    ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_yticks(range(len(plan.stops)), list(plan.stops), parse_math=False)
    ax.set(xlabel="Time (minutes)", ylim=(max(1, len(plan.stops)) - 0.4, -0.6))
    ax.grid(False, axis="y")
    return ax


def _kinds(instance: Instance) -> dict[str, str]:
    kind_of = dict(instance.modes[["id", "kind"]].to_numpy().tolist())
    return {name: kind_of[mode] for name, mode in instance.vehicles[["id", "mode"]].to_numpy()}


def _draw_city(instance: Instance, ax: "Axes") -> pd.DataFrame:
    from matplotlib.collections import LineCollection

    nodes, frames, apart = instance.nodes, instance.frames, np.zeros((0, 0))
    if not any(nodes[pair].notna().all(axis=None) for pair in (["x", "y"], ["lat", "lon"])):
        named = [
            *instance.requests["node"],
            *instance.vehicles["home"],
            instance.settings["mobile_depot"],
        ]
        nodes = nodes[nodes["id"].isin(named)]
        ids = nodes["id"].tolist()
        streets = "edges" in frames
        apart = (
            shortest_km(instance.nodes, frames["edges"], ids)
            if streets
            else between(frames["distances"], ids)
        )
    points, look = on_a_map(nodes, apart)
    at = pd.DataFrame(points, pd.Index(nodes["id"]))
    if "edges" in frames and len(nodes) == len(instance.nodes):
        lines: Any = np.stack([at.loc[frames["edges"][end]] for end in "uv"], axis=1)
        ax.add_collection(LineCollection(lines, colors="0.88", linewidths=0.6, zorder=0))
        ax.grid(False)
    ax.set(**look)
    return at


def _dots(ax: "Axes", at: pd.DataFrame, nodes: Any, label: str, **look: Any) -> None:
    if len(nodes):
        ax.scatter(*at.loc[list(nodes)].to_numpy().T, label=label, zorder=3, **look)


def _finish(instance: Instance, ax: "Axes", at: pd.DataFrame) -> "Axes":
    """The view is of the requests: a depot far out of town would shrink them to a spot."""
    depot = [name for name in [instance.settings["mobile_depot"]] if name]
    _dots(ax, at, depot, "mobile depot", c=style.DEPOT, marker="s", s=70)
    shown = at.loc[[*instance.requests["node"], *depot]].to_numpy()
    if len(shown) and (margin := 0.06 * np.ptp(shown, axis=0).max()):
        low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
