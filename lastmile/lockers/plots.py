"""Maps of instances and plans."""

from itertools import cycle, pairwise
from typing import TYPE_CHECKING

import pandas as pd

from lastmile import style
from lastmile.core.arrays import Floats
from lastmile.lockers.instance import Instance, arrays
from lastmile.lockers.plan import Plan
from lastmile.tables import uses_snapshot
from lastmile.tables.geography import drawing_coordinates, stack_places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_INCHES = (6.2, 4.4)
VAN_COLOURS = [style.BLUE, style.GREEN, style.PURPLE, style.RED, style.SKY]
# Past this many customers, their dots are drawn smaller.
MANY_CUSTOMERS = 200


@uses_snapshot
def plot_instance(instance: Instance, ax: "Axes | None" = None) -> "Axes":
    """Draw a map of the depot, the customers and the lockers.

    Parameters
    ----------
    instance
        The instance to draw. Without coordinates, the map is a sketch from its travel times.
    ax
        The matplotlib axes to draw on. By default, a new figure is made.

    Returns
    -------
    Axes
        The axes with the map.
    """
    return _draw_places(instance, None, style.axes(ax, *FIGURE_INCHES))


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Draw each van's route in its own colour, and dotted lines from customers to their lockers.

    Parameters
    ----------
    plan
        The plan to draw.
    ax
        The matplotlib axes to draw on. By default, a new figure is made.

    Returns
    -------
    Axes
        The axes with the map.
    """
    ax = style.axes(ax, *FIGURE_INCHES)
    ids = arrays(plan.instance).ids
    points, _ = _project(plan.instance)
    point_of = {name: tuple(point) for name, point in zip(ids, points, strict=True)}

    for customer, locker in plan.lockers.items():
        xs, ys = zip(point_of[customer], point_of[locker], strict=True)
        ax.plot(xs, ys, ":", color=style.LOCKER, linewidth=0.9)

    for route, colour in zip(plan.routes, cycle(VAN_COLOURS)):
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.2, "shrinkA": 3, "shrinkB": 4}
        for origin, destination in pairwise([ids[0], *route, ids[0]]):
            ax.annotate("", point_of[destination], point_of[origin], arrowprops=arrow)
    return _draw_places(plan.instance, plan, ax)


def _project(instance: Instance) -> tuple[Floats, dict[str, object]]:
    """Each node's point on the map, and the labels and the aspect ratio of the axes."""
    places = stack_places([instance.depot, instance.customers, instance.lockers])
    return drawing_coordinates(places, arrays(instance).travel)


def _draw_places(instance: Instance, plan: Plan | None, ax: "Axes") -> "Axes":
    data = arrays(instance)
    points, axes_settings = _project(instance)
    places = pd.DataFrame(points, columns=["x", "y"]).assign(id=data.ids)
    customers = places.iloc[list(data.customers)]
    lockers = places.iloc[list(data.lockers)]

    collects = customers["id"].isin(list(plan.lockers) if plan else [])
    is_used = lockers["id"].isin(list(plan.lockers.values()) if plan else lockers["id"])
    home_label = "home delivery" if plan else "customer"
    dot_size = 22 if len(customers) <= MANY_CUSTOMERS else 6

    layers = [
        ("depot", places[:1], "s", 70, style.DEPOT, style.DEPOT),
        (home_label, customers[~collects], "o", dot_size, style.HOME, style.HOME),
        ("collects", customers[collects], "o", dot_size, "white", style.LOCKER),
        ("locker", lockers[is_used], "^", 110, style.LOCKER, "black"),
        ("unused locker", lockers[~is_used], "^", 110, "white", style.GREY),
    ]
    for label, rows, marker, size, fill, edge in layers:
        if len(rows):
            x, y = rows["x"], rows["y"]
            ax.scatter(x, y, size, fill, marker=marker, edgecolors=edge, label=label, zorder=4)

    ax.set(**axes_settings)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
