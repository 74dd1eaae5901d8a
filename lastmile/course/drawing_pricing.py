"""The pictures of lesson 4: the town, the operator's responses, and a grid of tariffs.

Each function returns a new figure, to pass to `course.show`.
"""

from collections.abc import Iterable, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lastmile import style
from lastmile.course.pictures import make_panels

# The tariffs of the early slot and the noon slot.
Tariffs = tuple[int, int]
# A number for each district and slot.
ByDistrictAndSlot = Mapping[tuple[str, str], float]

# The lesson's town has two districts.
DISTRICT_COLOURS = [style.SKY, style.ORANGE]
DISTRICT_POSITIONS = [(3.2, 0.7), (6.0, -0.7)]


def draw_town(orders: Mapping[str, int], stop: ByDistrictAndSlot) -> Figure:
    """Sketch the satellite and two districts, with a dot for each order.

    Parameters
    ----------
    orders
        The number of orders in each of the two districts, the nearer one first.
    stop
        The cost of one stop, by district and slot.

    Returns
    -------
    matplotlib.figure.Figure
        The sketch, which is not to scale.
    """
    figure, (ax,) = make_panels([""], columns=1, width=6.5, height=2.6)
    ax.plot(0, 0, "s", color=style.DEPOT, markersize=14)
    ax.text(0, -0.25, "satellite", ha="center", va="top")

    for district, (x, y), colour in zip(orders, DISTRICT_POSITIONS, DISTRICT_COLOURS, strict=True):
        # The dots stand in two rows.
        num_orders = orders[district]
        dots_x = [x + 0.3 * (dot // 2) for dot in range(num_orders)]
        dots_y = [y + 0.26 * (dot % 2 - 0.5) for dot in range(num_orders)]
        ax.scatter(dots_x, dots_y, s=70, c=colour)
        ax.annotate("", (x - 0.2, y), (0.25, 0), arrowprops={"arrowstyle": "->", "color": "0.4"})

        costs = [f"{cost:g} {slot}" for (name, slot), cost in stop.items() if name == district]
        label = f"{district}: {num_orders} orders\na stop costs {', '.join(costs)}"
        ax.text(max(dots_x) + 0.3, y, label, va="center")

    ax.set(xlim=(-0.7, 11), ylim=(-1.2, 1.2))
    ax.set_axis_off()
    return figure


def draw_responses(
    responses: Mapping[str, ByDistrictAndSlot], demand: Mapping[str, float], slots: Sequence[str]
) -> Figure:
    """Draw how much the operator sends in each slot and by express, as stacked bars.

    Parameters
    ----------
    responses
        The operator's responses by their titles. Each has the kg that go through the satellite, by
        district and slot. The rest of the demand goes by express.
    demand
        The kg that each of the two districts needs.
    slots
        The names of the slots, in order.

    Returns
    -------
    matplotlib.figure.Figure
        A figure with a panel for each response.
    """
    figure, axes = make_panels(responses, columns=4, width=2.5, height=2.8)
    channels = [*slots, "express"]

    for ax, flows in zip(axes, responses.values(), strict=True):
        bottoms = [0.0] * len(channels)
        for district, colour in zip(demand, DISTRICT_COLOURS, strict=True):
            by_slot = [flows.get((district, slot), 0) for slot in slots]
            by_express = demand[district] - sum(by_slot)
            volumes = [*by_slot, by_express]

            bars = ax.bar(channels, volumes, 0.7, bottom=bottoms, color=colour, label=district)
            labels = [f"{kg:.0f}" if kg > 0.5 else "" for kg in volumes]
            ax.bar_label(bars, labels, label_type="center")
            bottoms = [bottom + kg for bottom, kg in zip(bottoms, volumes, strict=True)]

    _, top = axes[0].get_ylim()
    axes[0].set(ylabel="Volume (kg)", ylim=(0, 1.1 * top))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", title="District")
    figure.set_figwidth(figure.get_figwidth() + 0.9)  # The legend needs room of its own.
    return figure


def draw_grids(
    grids: Mapping[str, Mapping[Tariffs, float]], marked: Sequence[Iterable[Tariffs]]
) -> Figure:
    """Draw a value, such as the revenue, for each pair of tariffs as a heat map.

    Parameters
    ----------
    grids
        The grids by their titles. Each maps a pair of tariffs, early and noon, to its value. Both
        tariffs have the same levels.
    marked
        For each grid, the pairs of tariffs to frame in orange.

    Returns
    -------
    matplotlib.figure.Figure
        A figure with a panel for each grid, all on the same scale of colours.
    """
    columns = 2
    figure, axes = make_panels(grids, columns, width=3.7, height=3.5)
    max_value = max(max(grid.values()) for grid in grids.values())

    for ax, grid, framed in zip(axes, grids.values(), marked, strict=True):
        _draw_grid(ax, grid, framed, max_value)
    for ax in axes[::columns]:
        ax.set_ylabel("Noon tariff (per kg)")
    return figure


def _draw_grid(
    ax: Axes, grid: Mapping[Tariffs, float], framed: Iterable[Tariffs], max_value: float
) -> None:
    levels = sorted({early for early, _ in grid})
    values = [[grid[early, noon] for early in levels] for noon in levels]
    ax.pcolormesh(levels, levels, values, cmap="Blues", vmin=0, vmax=max_value)

    for (early, noon), value in grid.items():
        colour = "white" if value > 0.6 * max_value else "black"
        text = str(round(value))
        label = ax.text(early, noon, text, color=colour, ha="center", va="center", size=8)
        label.set_in_layout(False)  # Measuring every label would take longer than drawing it.

    for early, noon in framed:
        corner = early - 0.5, noon - 0.5
        ax.add_patch(Rectangle(corner, 1, 1, fill=False, ec=style.ORANGE, lw=2.5, clip_on=False))

    ax.set(xticks=levels, yticks=levels, xlabel="Early tariff (per kg)")
