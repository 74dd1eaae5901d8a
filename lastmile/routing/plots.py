"""A map of the routes."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import pandas as pd

from lastmile import style
from lastmile.routing.instance import arrays
from lastmile.routing.plan import Plan
from lastmile.tables.geography import on_a_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Each route in a colour, with its legs from and to the depot faint."""
    instance, ax = plan.instance, style.axes(ax, 6.2, 4.8)
    data = arrays(instance)
    apart: Any = data.distance  # It is a matrix wherever there are no coordinates.
    points, look = on_a_map(pd.concat([instance.depot, instance.customers]), apart)
    node_of = {name: node for node, name in enumerate(data.ids)}
    for (_, route), colour in zip(plan.routes, cycle(style.PALETTE[:-2])):
        nodes = [node_of[name] for name in route]
        ax.plot(*points[nodes].T, color=colour, linewidth=1.3)
        ax.plot(*points[[nodes[-1], 0, nodes[0]]].T, color=colour, linewidth=0.7, alpha=0.35)
    x, y = points.T
    ax.scatter(x[1:], y[1:], 12 if len(points) < 300 else 3, "0.25", label="customer", zorder=3)
    ax.scatter(x[0], y[0], 70, style.DEPOT, marker="s", label="depot", zorder=4)
    ax.set(**look)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
