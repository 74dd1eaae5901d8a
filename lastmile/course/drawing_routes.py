"""The pictures of lessons 5 to 7: maps of routes, a timetable, and a table of costs.

`maps` makes a figure of empty maps. The functions that take an `ax` then draw on one of them.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lastmile import style
from lastmile.course.pictures import title_panels

# A lesson names its places either by words or by numbers.
Place = TypeVar("Place", bound=str | int)
# An x and a y, in km.
Point = tuple[float, float]


class _Marker(NamedTuple):
    shape: str
    size: float
    face_colour: str
    edge_colour: str


# The marker of each role that a place can have, by its label in the legend.
MARKERS = {
    "depot": _Marker("s", 70, style.DEPOT, style.DEPOT),
    "customer": _Marker("o", 26, style.HOME, style.HOME),
    "locker": _Marker("^", 120, style.LOCKER, "black"),
    "collects": _Marker("o", 30, "white", style.LOCKER),
    "in the set": _Marker("o", 260, "none", style.RED),
    "waiting": _Marker("o", 45, "white", style.RED),
    "may call": _Marker("o", 40, "white", style.HOME),
    "crowd driver": _Marker("D", 45, style.GREEN, style.GREEN),
    "rejected": _Marker("X", 55, style.RED, "white"),
}
# Orange and red are left out, because they mark lockers and subtours.
ROUTE_COLOURS = [
    style.BLUE,
    style.GREEN,
    style.PURPLE,
    style.SKY,
    style.DARK_ORANGE,
    style.DARK_BLUE,
    style.GREY,
]
# An arrow ends part of the way along its leg, where no place's name hides its head.
ARROW: style.PlotOptions = {
    "angles": "xy",
    "scale_units": "xy",
    "scale": 1.6,
    "units": "inches",
    "width": 0.016,
    "headwidth": 5.5,
    "headlength": 7,
    "headaxislength": 7,
}
# A map with more places than this has no room for names and arrows.
MAX_PLACES_IN_DETAIL = 15
# The inches under the maps, for the axis and the legend.
BOTTOM_MARGIN = 0.85
TOLERANCE = 1e-6


def maps(*titles: str, columns: int = 3, size: float = 3.5) -> tuple[Figure, list[Axes]]:
    """Make a figure of empty maps, all on the same scale.

    Parameters
    ----------
    *titles
        One for each map. If there are several maps, each title begins with a letter.
    columns
        The most maps in a row. The default is 3.
    size
        The width of one map, in inches. The default is 3.5.

    Returns
    -------
    tuple
        The figure, and a list with the axes of each map.
    """
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    height = (size - 0.1) * rows + BOTTOM_MARGIN

    # The margins are fixed, because a layout engine would double the time to draw.
    margins = {"left": 0.02, "right": 0.98, "top": 0.97, "bottom": BOTTOM_MARGIN / height}
    figure, grid = pyplot.subplots(
        rows,
        columns,
        figsize=(size * columns, height),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="none",
        gridspec_kw=margins | {"wspace": 0.06, "hspace": 0.14},
    )

    axes = title_panels(list(grid.flat), titles)
    for ax in axes:
        ax.set(xlabel="km east", ylabel="km north", aspect="equal", anchor="S")
        ax.margins(0.12, 0.15)
        ax.locator_params(nbins=5)
        ax.label_outer()
    return figure, axes


def draw_places(
    ax: Axes,
    at: Mapping[Place, Point],
    labels: Mapping[Place, str] | None = None,
    **kinds: Collection[Place],
) -> None:
    """Mark the depot, the customers and any other places on a map, and update the legend.

    Parameters
    ----------
    ax
        A map from `maps`.
    at
        The x and y of each place in km, with the depot first.
    labels
        The text to write above some places. By default, a map of at most 15 places shows the name
        of each but the depot.
    **kinds
        The places that are not plain customers, such as ``locker=["market"]``. The keywords are
        ``locker``, ``collects``, ``waiting``, ``may_call``, ``crowd_driver`` and ``rejected``. With
        ``in_the_set``, a place keeps its marker and gets a red ring around it.
    """
    depot, *others = at
    not_customers: set[Place] = set()
    for role, names in kinds.items():
        if role != "in_the_set":
            not_customers.update(names)
    customers = [name for name in others if name not in not_customers]

    places_by_role: dict[str, Collection[Place]] = {"depot": [depot], "customer": customers}
    places_by_role |= kinds
    for role, names in places_by_role.items():
        _draw_markers(ax, [at[name] for name in names], label=role.replace("_", " "))

    if labels is None:
        labels = {name: str(name) for name in others} if len(at) <= MAX_PLACES_IN_DETAIL else {}
    for name, text in labels.items():
        _draw_label(ax, text, at[name], points_above=8)

    _update_legend(ax)


def draw_routes(ax: Axes, at: Mapping[Place, Point], routes: Iterable[Sequence[Place]]) -> None:
    """Draw each route in its own colour, with arrows if the map has at most 15 places.

    Parameters
    ----------
    ax
        A map from `maps`.
    at
        The x and y of each place in km, with the depot first.
    routes
        The stops of each route, without the depot at which it starts and ends.
    """
    depot = next(iter(at))
    for route, colour in zip(routes, cycle(ROUTE_COLOURS)):
        stops = [at[name] for name in [depot, *route, depot]]
        if len(at) > MAX_PLACES_IN_DETAIL:
            x, y = zip(*stops, strict=True)
            ax.plot(x, y, color=colour, linewidth=1.3)
        elif route:
            _draw_tour(ax, stops, colour)


def draw_loops(ax: Axes, at: Mapping[Place, Point], loops: Iterable[Sequence[Place]]) -> None:
    """Draw subtours, which are loops that miss the depot, as red arrows.

    Parameters
    ----------
    ax
        A map from `maps`.
    at
        The x and y of each place, in km.
    loops
        The stops of each loop, each listed once.
    """
    for loop in loops:
        _draw_tour(ax, [at[name] for name in [*loop, loop[0]]], style.RED)


def draw_pickups(ax: Axes, at: Mapping[Place, Point], pairs: Iterable[tuple[Place, Place]]) -> None:
    """Draw a dotted line from each customer who collects a parcel to the locker.

    Parameters
    ----------
    ax
        A map from `maps`.
    at
        The x and y of each place, in km.
    pairs
        Each is a customer and a locker.
    """
    for customer, locker in pairs:
        x, y = zip(at[customer], at[locker], strict=True)
        ax.plot(x, y, ":", color=style.LOCKER)


def draw_flows(
    ax: Axes, at: Mapping[Place, Point], flows: Mapping[tuple[Place, Place], float]
) -> None:
    """Draw a solution of an LP relaxation, with thicker lines for roads that have more vans.

    The two directions of a road are added up. If their sum is a fraction, it is written there.

    Parameters
    ----------
    ax
        A map from `maps`.
    at
        The x and y of each place, in km.
    flows
        The number of vans that drive from one place to another, for each such pair.
    """
    roads = {tuple(sorted(leg)) for leg, num_vans in flows.items() if num_vans > TOLERANCE}
    for one, other in sorted(roads):  # A set would be drawn in another order on each run.
        num_vans = flows.get((one, other), 0) + flows.get((other, one), 0)
        x, y = zip(at[one], at[other], strict=True)
        ax.plot(x, y, color=style.BLUE, linewidth=0.4 + 2 * num_vans, alpha=0.6)

        is_fraction = abs(num_vans - round(num_vans)) > 0.005
        if is_fraction:
            middle = sum(x) / 2, sum(y) / 2
            _draw_label(ax, f"{num_vans:.2f}", middle, points_above=-4, colour=style.BLUE)


def draw_timetable(stops: pd.DataFrame, windows: Mapping[str, tuple[float, float]]) -> Figure:
    """Draw when each service starts, against the customer's time window.

    Parameters
    ----------
    stops
        A plan's table of stops. Its columns ``node`` and ``start``, in minutes, are used.
    windows
        The earliest and the latest minute of each customer. Other stops are left out.

    Returns
    -------
    matplotlib.figure.Figure
        The timetable, with a red cross for each service that starts too late.
    """
    stops = stops[stops["node"].isin(list(windows))]
    earliest, latest = np.array([windows[name] for name in stops["node"]]).T

    figure, ax = pyplot.subplots(figsize=(7, 3), layout="constrained")
    ax.barh(stops["node"], latest - earliest, 0.6, left=earliest, color="0.85", label="window")
    ax.plot(stops["start"], stops["node"], color="0.4", linewidth=0.8)

    is_late = stops["start"].to_numpy() > latest
    for label, rows, marker, colour in [
        ("service starts", stops[~is_late], "o", style.BLUE),
        ("too late", stops[is_late], "X", style.RED),
    ]:
        ax.plot(rows["start"], rows["node"], marker, color=colour, markersize=8, label=label)

    ax.set(xlabel="minute of the day")
    ax.invert_yaxis()
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def draw_costs(costs: pd.DataFrame) -> Figure:
    """Draw a table of costs as a heat map, with a frame around each column's lowest values.

    Parameters
    ----------
    costs
        The costs in euros, with a row for each first stop and a column for each morning.

    Returns
    -------
    matplotlib.figure.Figure
        The heat map.
    """
    figure, ax = pyplot.subplots(figsize=(5.6, 2.9), layout="constrained")
    values = costs.to_numpy()
    image = ax.imshow(values, cmap="Oranges", vmax=1.25 * values.max(), aspect="auto")

    is_lowest = values < values.min(axis=0) + TOLERANCE
    for (row, column), value in np.ndenumerate(values):
        label = ax.text(column, row, f"{value:.2f}", ha="center", va="center", color="black")
        if is_lowest[row, column]:
            label.set_bbox({"facecolor": "white", "edgecolor": "black"})

    ax.set_xticks(range(len(costs.columns)), costs.columns)
    ax.set_yticks(range(len(costs.index)), costs.index)
    ax.set(xlabel="morning", ylabel="first stop")
    ax.grid(visible=False)
    figure.colorbar(image, label="cost (€)")
    return figure


def _draw_markers(ax: Axes, points: Sequence[Point], label: str) -> None:
    marker = MARKERS[label]
    if not points:
        return  # The legend should list only what is on the map.

    x, y = zip(*points, strict=True)
    colours: style.PlotOptions = {
        "facecolors": marker.face_colour,
        "edgecolors": marker.edge_colour,
    }
    ax.scatter(x, y, marker.size, marker=marker.shape, label=label, zorder=4, **colours)


def _draw_tour(ax: Axes, stops: Sequence[Point], colour: str) -> None:
    """Draw a line through stops that end where they begin, with an arrow on each leg."""
    points = np.array(stops, float)
    if len(points) == 3:
        # The way there and the way back would hide each other, so they bend to opposite sides.
        origin, destination, _ = points
        sideways = (destination - origin) @ [[0, 0.12], [-0.12, 0]]
        middle = (origin + destination) / 2
        points = np.array([origin, middle + sideways, destination, middle - sideways, origin])

    x, y = points.T
    ax.plot(x, y, color=colour, linewidth=1.4)
    ax.quiver(x[:-1], y[:-1], np.diff(x), np.diff(y), color=colour, zorder=2, **ARROW)


def _draw_label(ax: Axes, text: str, point: Point, points_above: int, colour: str = "0.1") -> None:
    ax.annotate(
        text,
        point,
        xytext=(0, points_above),
        textcoords="offset points",
        ha="center",
        fontsize="small",
        bbox=style.LABEL,
        color=colour,
        zorder=3,
    )


def _update_legend(ax: Axes) -> None:
    """Put one legend under the figure, for everything that its maps show so far."""
    figure = ax.figure
    handles_by_label: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        handles_by_label.update(zip(labels, handles, strict=True))

    figure.legends.clear()
    figure.legend(
        handles_by_label.values(), handles_by_label, loc="lower center", ncols=len(handles_by_label)
    )
