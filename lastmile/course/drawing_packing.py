"""The pictures of lessons 1 to 3: parcels, loaded vehicles, and a search tree.

Each function returns a new figure, to pass to `course.show`.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple, Protocol

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text

from lastmile import style
from lastmile.course.pictures import make_panels

# The parcels of each van.
Loads = Sequence[Sequence[str]]
# The number of crates of each product in one van.
Pattern = tuple[int, ...]
# A node of a search tree: the van of each parcel that has been placed so far.
Node = tuple[int, ...]
# A slot, a type and a number.
Vehicle = tuple[str, str, int]
# The vehicle of each order.
Assignment = Mapping[str, Vehicle]

# Vehicles stand 1 apart, so this leaves a gap between them.
VEHICLE_WIDTH = 0.86
UNUSED_ROOM_COLOUR = "0.9"
PRODUCT_COLOURS = [style.SKY, style.ORANGE, style.PURPLE, style.YELLOW]
BLOCK_LABEL: style.PlotOptions = {"ha": "center", "va": "center_baseline", "color": "black"}
CAPACITY_LINE: style.PlotOptions = {"color": "0.3", "linestyle": "--", "linewidth": 1}
# A solver's value below this is zero.
TOLERANCE = 1e-6


class SatelliteDay(Protocol):
    """What `draw_slots` reads from a day of lesson 3.

    Attributes
    ----------
    volume
        The crates of each order.
    room
        The crates that the satellite can handle in each slot.
    capacity
        The crates that each vehicle holds.
    """

    volume: Mapping[str, float]
    room: Mapping[str, float]
    capacity: Mapping[Vehicle, float]


class _Block(NamedTuple):
    """One parcel, crate or order in the picture of a vehicle."""

    label: str
    size: float
    colour: str


def draw_parcels(size: Mapping[str, float], capacity: float, ylabel: str, limit: str) -> Figure:
    """Draw a bar for each parcel, under a dashed line at a vehicle's capacity.

    Parameters
    ----------
    size
        The weight or volume of each parcel, by its name.
    capacity
        The capacity, in the same unit.
    ylabel
        The label of the vertical axis, such as ``"Weight (kg)"``.
    limit
        The label of the dashed line, such as ``"a van holds 100 kg"``.

    Returns
    -------
    matplotlib.figure.Figure
        The bar chart.
    """
    figure, (ax,) = make_panels([""], columns=1, width=6, height=2.6)
    bars = ax.bar(list(size), list(size.values()), color=style.SKY)
    ax.bar_label(bars, label_type="center")

    ax.axhline(capacity, **CAPACITY_LINE)
    ax.text(len(size) - 0.5, capacity, limit, ha="right", va="bottom")
    ax.set(ylabel=ylabel, ylim=(0, 1.15 * capacity))
    return figure


def draw_vans(
    plans: Mapping[str, Loads],
    weight: Mapping[str, float],
    capacity: float,
    marked: Sequence[Iterable[str]] = (),
    columns: int = 3,
) -> Figure:
    """Draw each van of some plans as a stack of its parcels.

    Parameters
    ----------
    plans
        The plans by their titles. A plan is a list of vans, and a van is a list of parcels.
    weight
        The weight of each parcel, in kg.
    capacity
        The capacity of a van, in kg.
    marked
        For each plan, the parcels to draw in orange. By default there are none.
    columns
        The most panels in a row. The default is 3.

    Returns
    -------
    matplotlib.figure.Figure
        A figure with a panel for each plan.
    """
    max_vans = max(len(vans) for vans in plans.values())
    figure, axes = make_panels(plans, columns, width=0.52 * max_vans + 0.4, height=2.7)

    for panel, (ax, vans) in enumerate(zip(axes, plans.values(), strict=True)):
        highlighted = set(marked[panel]) if marked else set()
        for number, van in enumerate(vans):
            _draw_vehicle(ax, number, capacity, _named_blocks(van, weight, highlighted))

        ax.axhline(capacity, **CAPACITY_LINE)
        ax.set(xlabel="Van", xticks=range(len(vans)), yticks=[0, capacity / 2, capacity])
        ax.set_xlim(-0.6, max_vans - 0.4)
        if panel % columns == 0:
            ax.set_ylabel("Weight (kg)")
    return figure


def draw_patterns(
    plans: Mapping[str, Mapping[Pattern, float]],
    weight: Mapping[str, float],
    capacity: float,
    xlabel: str = "Vans loaded like this",
    columns: int = 2,
) -> Figure:
    """Draw each loading pattern that a plan uses, with its number of vans underneath.

    Parameters
    ----------
    plans
        The plans by their titles. A plan maps each pattern to its number of vans, which may be a
        fraction. A pattern has the number of crates of each product, in the order of `weight`.
    weight
        The weight of one crate of each product, in kg.
    capacity
        The capacity of a van, in kg.
    xlabel
        The label of the horizontal axis. The default is ``"Vans loaded like this"``.
    columns
        The most panels in a row. The default is 2.

    Returns
    -------
    matplotlib.figure.Figure
        A figure with a panel for each plan.
    """
    used_patterns = [_without_unused(plan) for plan in plans.values()]
    max_patterns = max(len(patterns) for patterns in used_patterns)
    width = min(9.0, max(3.0, 0.55 * max_patterns + 0.4))
    figure, axes = make_panels(plans, columns, width, height=2.7)

    colours = dict(zip(weight, cycle(PRODUCT_COLOURS)))
    crates = [_Block(f"{kg:g}", kg, colours[product]) for product, kg in weight.items()]
    for panel, (ax, patterns) in enumerate(zip(axes, used_patterns, strict=True)):
        for position, pattern in enumerate(patterns):
            blocks = []
            for crate, count in zip(crates, pattern, strict=True):
                blocks += [crate] * count
            _draw_vehicle(ax, position, capacity, blocks)

        labels = [f"{round(num_vans, 2):g}" for num_vans in patterns.values()]
        ax.set_xticks(range(len(patterns)), labels)
        ax.set_yticks([0, capacity / 2, capacity])
        ax.set(xlabel=xlabel, xlim=(-0.6, max_patterns - 0.4))
        if panel % columns == 0:
            ax.set_ylabel("Weight (kg)")

    handles = [Patch(color=colour, label=product) for product, colour in colours.items()]
    handles.append(Patch(color=UNUSED_ROOM_COLOUR, label="unused room"))
    figure.legend(handles=handles, loc="outside right upper")
    figure.set_figwidth(figure.get_figwidth() + 1.2)  # The legend needs room of its own.
    return figure


def draw_trees(trees: Mapping[str, Sequence[Node]], weights: Sequence[float]) -> Figure:
    """Draw branch-and-bound trees, in which each level puts one parcel into a van.

    Parameters
    ----------
    trees
        The trees by their titles. A tree lists its nodes in the order of a depth-first search. A
        node is a tuple with the van of each parcel that has been placed, so the root is ``()``.
    weights
        The weight of each level's parcel, in kg.

    Returns
    -------
    matplotlib.figure.Figure
        A figure with a panel for each tree, in which a node has the colour of its last van.
    """
    figure, axes = make_panels(trees, columns=1, width=8.5, height=2.7)
    layouts = [_node_positions(nodes) for nodes in trees.values()]
    max_x = max(max(x_of.values()) for x_of in layouts)
    level_labels = ["start", *(f"{weight:g} kg" for weight in weights)]

    for ax, x_of in zip(axes, layouts, strict=True):
        points = {node: (x, len(node)) for node, x in x_of.items()}
        edges = [[points[node[:-1]], point] for node, point in points.items() if node]
        ax.add_collection(LineCollection(edges, color="0.7", linewidth=0.8))

        depths = [len(node) for node in x_of]
        colours = [style.PALETTE[node[-1]] if node else "black" for node in x_of]
        ax.scatter(list(x_of.values()), depths, s=28, c=colours, zorder=3)

        ax.set_yticks(range(len(level_labels)), level_labels)
        ax.set(xticks=[], ylabel="Parcel", xlim=(-1, max_x + 1), ylim=(len(weights) + 0.5, -0.5))

    vans = {node[-1] for nodes in trees.values() for node in nodes if node}
    handles = [
        Line2D([], [], color=style.PALETTE[van], marker="o", linestyle="", label=f"van {van}")
        for van in sorted(vans)
    ]
    figure.legend(handles=handles, loc="outside right upper", title="Goes into")
    return figure


def draw_slots(
    plans: Mapping[str, Assignment],
    day: SatelliteDay,
    before: Assignment | None = None,
    missing: str = "By express",
) -> Figure:
    """Draw the loaded vehicles of some plans of lesson 3, grouped by their timeslots.

    Parameters
    ----------
    plans
        The plans by their titles. A plan maps an order to its vehicle: a slot, a type and a number.
    day
        The lesson's day, with the attributes ``volume``, ``room`` and ``capacity``.
    before
        If this plan is given, `plans` are the successive steps of a search that starts from it, and
        the orders that a step has moved are orange. By default no order is highlighted.
    missing
        The label of the orders that are in no vehicle. The default is ``"By express"``.

    Returns
    -------
    matplotlib.figure.Figure
        A figure with a panel for each plan.
    """
    # A slot is equally wide in all panels, and wide enough for its name.
    slot_widths = {}
    for slot in day.room:
        max_vehicles = max(len(_vehicles_in_slot(plan, slot)) for plan in plans.values())
        slot_widths[slot] = max(1.6, max_vehicles) + 0.4

    columns = 2 if len(plans) == 4 else 3
    width = max(3.2, 0.48 * sum(slot_widths.values()))
    figure, axes = make_panels(plans, columns, width, height=3.6)

    previous = before
    for panel, (ax, plan) in enumerate(zip(axes, plans.values(), strict=True)):
        moved = []
        if previous is not None:
            moved = [order for order in plan if plan[order] != previous.get(order)]
            previous = plan
        _draw_assignment(ax, plan, day, slot_widths, moved)

        unassigned = [order for order in day.volume if order not in plan]
        if unassigned:
            ax.set_xlabel(f"{missing}: {', '.join(unassigned)}")
        if panel % columns == 0:
            ax.set_ylabel("Volume (crates)")

    capacities = [day.capacity[vehicle] for plan in plans.values() for vehicle in plan.values()]
    axes[0].set_ylim(0, 1.12 * max(capacities, default=1))
    return figure


def _draw_assignment(
    ax: Axes,
    plan: Assignment,
    day: SatelliteDay,
    slot_widths: Mapping[str, float],
    highlighted: Collection[str],
) -> None:
    """Draw the slots side by side, each with its vehicles in the middle."""
    tick_labels = {}
    left = 0.0
    for slot, width in slot_widths.items():
        vehicles = _vehicles_in_slot(plan, slot)
        first_x = left + (width - len(vehicles) + 1) / 2
        for position, vehicle in enumerate(vehicles):
            orders = [order for order in plan if plan[order] == vehicle]
            orders.sort(key=lambda order: -day.volume[order])
            blocks = _named_blocks(orders, day.volume, highlighted)
            _draw_vehicle(ax, first_x + position, day.capacity[vehicle], blocks)

            _, vehicle_type, _ = vehicle
            tick_labels[first_x + position] = vehicle_type

        middle = left + width / 2
        ax.text(middle, 0.98, slot, transform=ax.get_xaxis_transform(), ha="center", va="top")
        left += width
        ax.axvline(left, color="0.8", linewidth=1)

    ax.set_xticks(list(tick_labels), list(tick_labels.values()))
    ax.set_xlim(0, left)


def _vehicles_in_slot(plan: Assignment, slot: str) -> list[Vehicle]:
    return sorted({vehicle for vehicle in plan.values() if vehicle[0] == slot})


def _named_blocks(
    names: Iterable[str], size: Mapping[str, float], highlighted: Collection[str]
) -> list[_Block]:
    blocks = []
    for name in names:
        colour = style.ORANGE if name in highlighted else style.SKY
        blocks.append(_Block(f"{name} {size[name]:g}", size[name], colour))
    return blocks


def _draw_vehicle(ax: Axes, x: float, capacity: float, blocks: Iterable[_Block]) -> None:
    """Draw a grey bar as high as the capacity, with the blocks stacked inside it."""
    left = x - VEHICLE_WIDTH / 2
    artists: list[Artist] = [
        Rectangle((left, 0), VEHICLE_WIDTH, capacity, color=UNUSED_ROOM_COLOUR, linewidth=0)
    ]

    load = 0.0
    for label, size, colour in blocks:
        font_size = 8 if size > 1 else 6
        artists += [
            Rectangle((left, load), VEHICLE_WIDTH, size, fc=colour, ec="white", linewidth=0.8),
            Text(x, load + size / 2, label, size=font_size, **BLOCK_LABEL),
        ]
        load += size

    for artist in artists:
        ax.add_artist(artist)
        artist.set_in_layout(False)  # Measuring every block would take longer than drawing it.
    _, top = ax.get_ylim()
    ax.set_ylim(0, max(top, 1.06 * max(capacity, load)))


def _without_unused(plan: Mapping[Pattern, float]) -> dict[Pattern, float]:
    return {pattern: num_vans for pattern, num_vans in plan.items() if num_vans > TOLERANCE}


def _node_positions(nodes: Sequence[Node]) -> dict[Node, float]:
    """Put the leaves side by side, and every other node above the middle of its leaves."""
    parents = {node[:-1] for node in nodes if node}
    leaves = [node for node in nodes if node not in parents]

    positions = {}
    for node in nodes:
        below = [x for x, leaf in enumerate(leaves) if leaf[: len(node)] == node]
        positions[node] = (below[0] + below[-1]) / 2
    return positions
