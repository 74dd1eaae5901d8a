"""Draw a day as a map, and as a timeline by vehicle."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from lastmile import style
from lastmile.crowd.instance import Instance
from lastmile.crowd.maps import COLOURS, NAMES, Map, kinds_of
from lastmile.crowd.plan import Plan
from lastmile.tables import uses_snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Where kinds share a street, the thinner line lies on the wider.
WIDTHS = {"van": 2.4, "bike": 1.5, "crowd": 0.9}


@uses_snapshot
def plot_instance(instance: Instance, ax: "Axes | None" = None) -> "Axes":
    """The streets, the requests, the mobile depot and the crowd drivers' homes."""
    ax, city, requests = style.axes(ax, 7, 4.8), Map(instance), instance.requests
    online = requests["revealed"].notna()
    city.draw_streets(ax)
    city.dots(ax, requests["node"][~online], "known in advance", c=style.BLUE, s=14)
    city.dots(ax, requests["node"][online], "online", c="white", edgecolors=style.PURPLE, s=18)
    homes = instance.vehicles["home"][instance.vehicles["id"].map(kinds_of(instance)) == "crowd"]
    city.dots(ax, homes, "crowd driver's home", c=COLOURS["crowd"], marker="^", s=45)
    return city.frame(ax)


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Each kind of vehicle in a colour, along the streets if the instance has any."""
    ax, city = style.axes(ax, 7, 4.8), Map(plan.instance)
    city.draw_streets(ax)
    for kind, width in WIDTHS.items():
        _draw_routes(ax, city, plan, kind, width)
    _mark_hand_overs(ax, city, plan)
    _mark_rejections(ax, city, plan)
    return city.frame(ax)


@uses_snapshot
def plot_modes(plan: Plan) -> "Figure":
    """The day's map with a panel for each kind of vehicle that left, for a day too busy for one."""
    from matplotlib import pyplot

    city, kinds = Map(plan.instance), kinds_of(plan.instance)
    used = [kind for kind in COLOURS if kind in map(kinds.get, plan.stops)] or ["van"]
    size = max(6.0, 3.9 * len(used)), 4.3
    figure = pyplot.figure(figsize=size, layout="compressed")
    axes = figure.subplots(1, len(used), sharex=True, sharey=True, squeeze=False)[0]
    keys: dict[str, Any] = {}
    for letter, kind, ax in zip("abc", used, axes, strict=False):
        city.draw_streets(ax)
        vehicles, parcels = _draw_routes(ax, city, plan, kind, 1.3)
        if kind != "bike":
            _mark_hand_overs(ax, city, plan)
        if kind == "crowd":
            homes = [stops[0].node for name, stops in plan.stops.items() if kinds[name] == kind]
            city.dots(ax, homes, "driver's home", c="white", edgecolors="black", marker="^", s=35)
        if letter == "a":
            _mark_rejections(ax, city, plan)
        city.frame(ax, legend=False).label_outer()
        ax.set_title(f"({letter}) {_some(vehicles, NAMES[kind])}, {_some(parcels, 'parcel')}")
        handles, labels = ax.get_legend_handles_labels()
        keys |= zip(labels, handles, strict=True)
    if labels := sorted(keys, key=lambda label: not label.startswith("by ")):
        handles = [keys[label] for label in labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=3 * len(used))
    return figure


def _some(count: int, name: str) -> str:
    return f"{count} {name}" + "s" * (count != 1)


def _draw_routes(ax: "Axes", city: Map, plan: Plan, kind: str, width: float) -> tuple[int, int]:
    """Returns the number of vehicles, and of their parcels."""
    kinds, colour = kinds_of(plan.instance), COLOURS[kind]
    routes = [stops for name, stops in plan.stops.items() if kinds[name] == kind]
    for stops in routes:
        if ways := [city.way(one.node, other.node) for one, other in pairwise(stops)]:
            ax.plot(*np.vstack(ways).T, color=colour, linewidth=width, alpha=0.55)
    served = [stop.node for stops in routes for stop in stops if stop.action == "serve"]
    city.dots(ax, served, f"by {NAMES[kind]}", c=colour, s=14)
    return len(routes), len(served)


def _mark_hand_overs(ax: "Axes", city: Map, plan: Plan) -> None:
    nodes = [s.node for stops in plan.stops.values() for s in stops if s.action == "handover"]
    city.dots(ax, nodes, "hand-over", c="none", edgecolors="black", marker="D", s=45)


def _mark_rejections(ax: "Axes", city: Map, plan: Plan) -> None:
    requests = plan.instance.requests
    nodes = requests["node"][requests["id"].isin(list(plan.rejected))]
    city.dots(ax, nodes, "rejected", c=style.RED, marker="x", s=35)


@uses_snapshot
def plot_timeline(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """A row for each vehicle that left: pale while it drives, and dark when it serves."""
    from matplotlib.patches import Patch

    ax, kinds = style.axes(ax, 9.5, 1.3 + 0.22 * len(plan.stops)), kinds_of(plan.instance)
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
