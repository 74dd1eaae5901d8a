"""Draw a day as a map, and as a timeline by vehicle."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from lastmile import style
from lastmile.crowd.drawing.city_map import KIND_COLOURS, KIND_NAMES, CityMap, vehicle_kinds
from lastmile.crowd.instance import Instance
from lastmile.crowd.plan import Plan, Stop
from lastmile.tables import uses_snapshot

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAP_INCHES = (7, 4.8)
# Where two kinds of vehicle share a street, the thinner line lies on the wider.
LINE_WIDTHS = {"van": 2.4, "bike": 1.5, "crowd": 0.9}
# For each action on a timeline: its label, its marker, and its colour if that is not the vehicle's.
TIMELINE_MARKS = {
    "serve": ("serving", "|", None),
    "unload": ("unloading", "s", "0.35"),
    "handover": ("hand-over", "D", "black"),
}


@uses_snapshot
def plot_instance(instance: Instance, ax: "Axes | None" = None) -> "Axes":
    """Draw the streets, the requests, the mobile depot and the crowd drivers' homes.

    Parameters
    ----------
    instance
        The day. Without coordinates, the map is a sketch of the distances.
    ax
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes with the map.
    """
    ax = style.axes(ax, *MAP_INCHES)
    city_map = CityMap(instance)
    city_map.draw_streets(ax)

    nodes = instance.requests["node"]
    is_online = instance.requests["revealed"].notna()
    city_map.mark(ax, nodes[~is_online], "known in advance", c=style.BLUE, s=14)
    city_map.mark(ax, nodes[is_online], "online", c="white", edgecolors=style.PURPLE, s=18)

    is_driver = instance.vehicles["id"].map(vehicle_kinds(instance)) == "crowd"
    homes = instance.vehicles["home"][is_driver]
    city_map.mark(ax, homes, "crowd driver's home", c=KIND_COLOURS["crowd"], marker="^", s=45)
    return city_map.finish(ax)


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Draw all the routes on one map, with a colour for each kind of vehicle.

    Parameters
    ----------
    plan
        The day as it was driven. Routes follow the streets, if there are edges and coordinates.
    ax
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes with the map.
    """
    ax = style.axes(ax, *MAP_INCHES)
    city_map = CityMap(plan.instance)
    city_map.draw_streets(ax)
    for kind, width in LINE_WIDTHS.items():
        _draw_routes(ax, city_map, _routes_of_kind(plan, kind), kind, width)
    _mark_handovers(ax, city_map, plan)
    _mark_rejections(ax, city_map, plan)
    return city_map.finish(ax)


@uses_snapshot
def plot_modes(plan: Plan) -> "Figure":
    """Draw a map for each kind of vehicle that left home, for a day too busy for one map.

    Parameters
    ----------
    plan
        The day as it was driven.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure with up to three panels. The first also shows the rejected requests.
    """
    from matplotlib import pyplot

    city_map = CityMap(plan.instance)
    kinds = [kind for kind in KIND_COLOURS if _routes_of_kind(plan, kind)] or ["van"]
    width = max(6.0, 3.9 * len(kinds))
    figure = pyplot.figure(figsize=(width, 4.3), layout="compressed")
    panels = figure.subplots(1, len(kinds), sharex=True, sharey=True, squeeze=False)[0]

    legend_entries: dict[str, Artist] = {}
    for letter, kind, ax in zip("abc", kinds, panels, strict=False):
        _draw_panel(ax, city_map, plan, kind, letter)
        handles, labels = ax.get_legend_handles_labels()
        legend_entries.update(zip(labels, handles, strict=True))

    if legend_entries:
        # The entries for the kinds of vehicle come first.
        labels = sorted(legend_entries, key=lambda label: not label.startswith("by "))
        handles = [legend_entries[label] for label in labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=3 * len(kinds))
    return figure


def _draw_panel(ax: "Axes", city_map: CityMap, plan: Plan, kind: str, letter: str) -> None:
    routes = _routes_of_kind(plan, kind)
    city_map.draw_streets(ax)
    _draw_routes(ax, city_map, routes, kind, width=1.3)
    if kind != "bike":
        _mark_handovers(ax, city_map, plan)
    if kind == "crowd":
        homes = [stops[0].node for stops in routes]
        city_map.mark(ax, homes, "driver's home", c="white", edgecolors="black", marker="^", s=35)
    if letter == "a":
        _mark_rejections(ax, city_map, plan)
    city_map.finish(ax, legend=False).label_outer()

    vehicles = _count_noun(len(routes), KIND_NAMES[kind])
    parcels = _count_noun(len(_nodes_with_action(routes, "serve")), "parcel")
    ax.set_title(f"({letter}) {vehicles}, {parcels}")


def _count_noun(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _routes_of_kind(plan: Plan, kind: str) -> list[Sequence[Stop]]:
    kinds = vehicle_kinds(plan.instance)
    return [stops for name, stops in plan.stops.items() if kinds[name] == kind]


def _nodes_with_action(routes: Iterable[Sequence[Stop]], action: str) -> list[str]:
    return [stop.node for stops in routes for stop in stops if stop.action == action]


def _draw_routes(
    ax: "Axes", city_map: CityMap, routes: list[Sequence[Stop]], kind: str, width: float
) -> None:
    colour = KIND_COLOURS[kind]
    for stops in routes:
        paths = [city_map.path(origin.node, stop.node) for origin, stop in pairwise(stops)]
        if paths:
            x, y = np.vstack(paths).T
            ax.plot(x, y, color=colour, linewidth=width, alpha=0.55)

    served = _nodes_with_action(routes, "serve")
    city_map.mark(ax, served, f"by {KIND_NAMES[kind]}", c=colour, s=14)


def _mark_handovers(ax: "Axes", city_map: CityMap, plan: Plan) -> None:
    nodes = _nodes_with_action(plan.stops.values(), "handover")
    city_map.mark(ax, nodes, "hand-over", c="none", edgecolors="black", marker="D", s=45)


def _mark_rejections(ax: "Axes", city_map: CityMap, plan: Plan) -> None:
    requests = plan.instance.requests
    nodes = requests["node"][requests["id"].isin(list(plan.rejected))]
    city_map.mark(ax, nodes, "rejected", c=style.RED, marker="x", s=35)


@uses_snapshot
def plot_timeline(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Draw a row for each vehicle that left home: pale while it drives, and dark when it serves.

    Parameters
    ----------
    plan
        The day as it was driven.
    ax
        The axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes with the timeline, in minutes.
    """
    from matplotlib.patches import Patch

    num_rows = len(plan.stops)
    ax = style.axes(ax, 9.5, 1.3 + 0.22 * num_rows)
    kinds = vehicle_kinds(plan.instance)
    for row, (name, stops) in enumerate(plan.stops.items()):
        _draw_timeline_row(ax, row, stops, KIND_COLOURS[kinds[name]])

    handles: list[Artist] = [Patch(color="0.8", label="driving")]
    for label, marker, colour in TIMELINE_MARKS.values():
        handles += ax.plot([], [], linestyle="", marker=marker, color=colour or "0.2", label=label)
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))

    ax.set_yticks(range(num_rows), list(plan.stops), parse_math=False)
    ax.set(xlabel="Time (minutes)", ylim=(max(1, num_rows) - 0.4, -0.6))
    ax.grid(False, axis="y")
    return ax


def _draw_timeline_row(ax: "Axes", row: int, stops: Sequence[Stop], vehicle_colour: str) -> None:
    legs = [(origin.departure, stop.arrival - origin.departure) for origin, stop in pairwise(stops)]
    ax.broken_barh(legs, (row - 0.3, 0.6), color=vehicle_colour, alpha=0.3, linewidth=0)

    for action, (_, marker, colour) in TIMELINE_MARKS.items():
        times = [stop.start for stop in stops if stop.action == action]
        ax.plot(
            times,
            [row] * len(times),
            linestyle="",
            markersize=4 if colour else 9,
            marker=marker,
            color=colour or vehicle_colour,
        )
