"""Draw the day: vehicles by slot, the satellite's use, and the cost."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pandas as pd

from lastmile import style
from lastmile.packing.plots import draw_bins
from lastmile.satellite.checker import check
from lastmile.satellite.plan import Plan
from lastmile.tables import uses_snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The generator's one id that is not a word.
WORDS = {"evan": "electric van"}


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """A bar for each vehicle, by slot, as high as its capacity and filled with its orders."""
    instance, loads, ax = plan.instance, _loads(plan), style.axes(ax, 8, 3.6)
    capacity = instance.vehicles.set_index(["slot", "type"])["capacity"]
    vehicles: Any = loads.groupby(["slot", "type", "vehicle"])["volume"].agg(list)
    kinds = instance.vehicles["type"].unique().tolist()
    words = {kind: kind if WORDS.get(kind) in kinds else WORDS.get(kind, kind) for kind in kinds}
    space = max(1.0, len(vehicles) / 12)
    positions, bins, edges = [], [], [0.0]
    for slot in instance.slots["id"]:
        at = edges[-1] + (space + 1) / 2
        for (its_slot, kind, _), volumes in vehicles.to_dict().items():
            if its_slot == slot:
                positions.append(at)
                bins.append((words[kind], capacity[slot, kind], volumes))
                at += 1
        edges.append(at + (space - 1) / 2)
    for edge in edges[1:-1]:
        ax.axvline(edge, color="0.3", linewidth=0.9, linestyle="--")
    draw_bins(ax, positions, bins, style.colours(words.values()), "Vehicle")
    centres = [(left + right) / 2 for left, right in pairwise(edges)]
    express = f"{len(instance.orders) - len(loads)} of {len(instance.orders)} orders go express"
    ax.set_xticks(centres, instance.slots["id"], parse_math=False)
    ax.set(xlabel=f"Slot ({express})", ylabel="Volume", xlim=(0, max(edges[-1], 1)))
    return ax


@uses_snapshot
def plot_day(plan: Plan) -> "Figure":
    """The vehicles, and below them the satellite's use by slot and the cost by component."""
    from matplotlib import pyplot

    mosaic: Any = [["vehicles", "vehicles"], ["satellite", "cost"]]
    figure, axes = pyplot.subplot_mosaic(mosaic, figsize=(9.5, 5.8), layout="constrained")
    plot_plan(plan, axes["vehicles"]).set_title("(a) The vehicles, and the orders in each")

    slots, ax = plan.instance.slots.set_index("id"), axes["satellite"]
    used = _loads(plan).groupby("slot")["volume"].sum().reindex(slots.index, fill_value=0)
    ax.bar(range(len(slots)), slots["capacity"], color="0.85", label="unused room")
    ax.bar(range(len(slots)), used, color=style.PURPLE, label="used")
    ax.set_xticks(range(len(slots)), slots.index, parse_math=False)
    ax.set(title="(b) The satellite's capacity", xlabel="Slot", ylabel="Volume", ymargin=0.25)
    ax.legend(loc="upper center", ncols=2, frameon=False, reverse=True)

    checked, ax = check(plan.instance, plan), axes["cost"]
    shares = [100 * cost / (checked.cost or 1) for cost in checked.costs.values()]
    ax.bar_label(ax.bar(list(checked.costs), shares, color=style.SKY), fmt="%.0f%%")
    total = f"{checked.cost:,.0f}" if checked.cost >= 10 else f"{checked.cost:.3g}"
    ax.set(title=f"(c) The cost, {total} in all", ylabel="Share of the cost (%)", ymargin=0.15)
    for ax in axes.values():
        ax.grid(False, axis="x")
    return figure


def _loads(plan: Plan) -> pd.DataFrame:
    return plan.tables()["loads"].assign(volume=plan.instance.orders["volume"]).dropna()
