"""Maps of instances and plans."""

from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any

import pandas as pd

from lastmile import style
from lastmile.core.arrays import Floats
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.plan import Plan
from lastmile.tables import uses_snapshot
from lastmile.tables.geography import on_a_map, stacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VAN_COLOURS = [style.BLUE, style.GREEN, style.PURPLE, style.RED, style.SKY]


@uses_snapshot
def plot_instance(instance: Instance, ax: "Axes | None" = None) -> "Axes":
    """The depot, the customers and the lockers."""
    return _draw_places(instance, None, style.axes(ax, 6.2, 4.4))


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Each van's route in its own colour, and a dotted line from each collector to the locker."""
    ax, data = style.axes(ax, 6.2, 4.4), arrays(plan.instance)
    at = {name: tuple(xy) for name, xy in zip(data.ids, _map(plan.instance)[0], strict=True)}
    for customer, locker in plan.lockers.items():
        ax.plot(*zip(at[customer], at[locker], strict=True), ":", color=style.LOCKER, linewidth=0.9)
    for route, colour in zip(plan.routes, cycle(VAN_COLOURS)):
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.2, "shrinkA": 3, "shrinkB": 4}
        for one, other in pairwise([data.ids[0], *route, data.ids[0]]):
            ax.annotate("", at[other], at[one], arrowprops=arrow)
    return _draw_places(plan.instance, plan, ax)


def _map(instance: Instance) -> tuple[Floats, dict[str, Any]]:
    places = stacked([instance.depot, instance.customers, instance.lockers])
    return on_a_map(places, arrays(instance).travel)


def _draw_places(instance: Instance, plan: Plan | None, ax: "Axes") -> "Axes":
    (points, look), data = _map(instance), arrays(instance)
    places = pd.DataFrame(points, columns=["x", "y"]).assign(id=data.ids)
    customers, lockers = places.iloc[list(data.customers)], places.iloc[list(data.lockers)]
    collects = customers["id"].isin(list(plan.lockers) if plan else [])
    used = lockers["id"].isin(list(plan.lockers.values()) if plan else lockers["id"])
    dot = 22 if len(customers) <= 200 else 6
    layers = [
        ("depot", places[:1], "s", 70, style.DEPOT, style.DEPOT),
        (
            "home delivery" if plan else "customer",
            customers[~collects],
            "o",
            dot,
            style.HOME,
            style.HOME,
        ),
        ("collects", customers[collects], "o", dot, "white", style.LOCKER),
        ("locker", lockers[used], "^", 110, style.LOCKER, "black"),
        ("unused locker", lockers[~used], "^", 110, "white", style.GREY),
    ]
    for label, places, marker, size, face, edge in layers:
        if len(places):
            ax.scatter(
                places["x"],
                places["y"],
                size,
                face,
                marker=marker,
                edgecolors=edge,
                label=label,
                zorder=4,
            )
    ax.set(**look)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
