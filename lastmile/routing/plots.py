"""A map of the routes."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lastmile import style
from lastmile.core.arrays import Floats, Ints
from lastmile.routing.feasibility import Route
from lastmile.routing.instance import Arrays, arrays
from lastmile.routing.plan import Plan, routes_as_nodes
from lastmile.tables.geography import drawing_coordinates, stack_places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELLED_DEPOTS = 12
# From this many places on, the markers are smaller.
MANY_PLACES = 300


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Draw each route in a colour, with faint legs from and to its depot.

    Parameters
    ----------
    plan
        The plan.
    ax
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    ax = style.axes(ax, 6.2, 4.8)
    data = arrays(plan.instance)
    routes = routes_as_nodes(plan)
    places = stack_places([plan.instance.depot, plan.instance.customers])
    # The distances are read only if there are no coordinates, and then they are a matrix.
    points, axes_settings = drawing_coordinates(places, cast(Floats, data.distance))

    for (vehicle_type, nodes), colour in zip(routes, cycle(style.PALETTE[:-2])):
        ax.plot(*points[nodes].T, color=colour, linewidth=1.3)
        through_depot = [vehicle_type.depot, nodes[0]]
        if vehicle_type.returns:
            through_depot.insert(0, nodes[-1])
        ax.plot(*points[through_depot].T, color=colour, linewidth=0.7, alpha=0.35)

    _draw_markers(ax, data, routes, points)
    if 1 < data.num_depots <= MAX_LABELLED_DEPOTS:
        for depot in range(data.num_depots):
            ax.annotate(
                data.ids[depot],
                tuple(points[depot]),
                xytext=(7, 7),
                textcoords="offset points",
                bbox=style.LABEL,
                parse_math=False,
            )
    ax.set(**axes_settings)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _draw_markers(ax: "Axes", data: Arrays, routes: Sequence[Route], points: Floats) -> None:
    """Mark the customers, the ends of open routes, those who are left out, and the depots."""

    def mark(label: str, nodes: Ints | list[int], **marker_style: Any) -> None:
        if len(nodes):
            ax.scatter(points[nodes, 0], points[nodes, 1], label=label, zorder=3, **marker_style)

    size = 12 if len(points) < MANY_PLACES else 3
    is_served = np.isin(data.customers, [node for _, nodes in routes for node in nodes])
    open_ends = [nodes[-1] for vehicle_type, nodes in routes if not vehicle_type.returns]
    ring = {"facecolors": "none", "edgecolors": "0.25", "linewidths": 0.8}

    mark("customer", data.customers[is_served], s=size, c="0.25")
    mark("end of an open route", open_ends, s=6 * size, **ring)
    mark("left out", data.customers[~is_served], s=3 * size, c=style.RED, marker="x")
    mark("depot", np.arange(data.num_depots), s=70, c=style.DEPOT, marker="s")
