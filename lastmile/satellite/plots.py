"""Draw the day: vehicles by slot, the satellite's use, and the cost."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from lastmile import style
from lastmile.packing.plots import draw_bins
from lastmile.satellite.checker import check
from lastmile.satellite.plan import Plan
from lastmile.tables import heeds_edits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """A bar for each vehicle, by slot, as high as its capacity and filled with its orders."""
    instance, loads, ax = plan.instance, _loads(plan), style.axes(ax, 8, 3.6)
    capacity = instance.vehicles.set_index(["slot", "type"])["capacity"]
    vehicles: Any = loads.groupby(["slot", "type", "vehicle"])["volume"].agg(list)
    space = max(2.0, len(vehicles) / 10)
    positions, bins, centres, at = [], [], [], 0.0
    for slot in instance.slots["id"]:
        first = at
        for (its_slot, kind, _), volumes in vehicles.to_dict().items():
            if its_slot == slot:
                positions.append(at)
                bins.append((kind, capacity[slot, kind], volumes))
                at += 1
        centres.append((first + at - 1) / 2)
        at += space
    draw_bins(ax, positions, bins, style.colours(instance.vehicles["type"].unique()), "Vehicle")
    express = f"{len(instance.orders) - len(loads)} of {len(instance.orders)} orders go express"
    ax.set_xticks(centres, instance.slots["id"], parse_math=False)
    ax.set(xlabel=f"Slot ({express})", ylabel="Volume", xlim=(-space, max(at - 1, 1)))
    return ax


@heeds_edits
def plot_day(plan: Plan) -> "Figure":
    """The vehicles, and below them the satellite's use by slot and the cost by component."""
    from matplotlib import pyplot

    mosaic: Any = [["vehicles", "vehicles"], ["satellite", "cost"]]
    figure, axes = pyplot.subplot_mosaic(mosaic, figsize=(9.5, 5.8), layout="constrained")
    plot_plan(plan, axes["vehicles"])

    slots, ax = plan.instance.slots.set_index("id"), axes["satellite"]
    used = _loads(plan).groupby("slot")["volume"].sum().reindex(slots.index, fill_value=0)
    ax.bar(range(len(slots)), slots["capacity"], color="0.85")
    ax.bar(range(len(slots)), used, color=style.PURPLE)
    ax.set_xticks(range(len(slots)), slots.index, parse_math=False)
    ax.set(title="The satellite's capacity and use", xlabel="Slot", ylabel="Volume")

    checked, ax = check(plan.instance, plan), axes["cost"]
    shares = [100 * cost / (checked.cost or 1) for cost in checked.costs.values()]
    ax.bar_label(ax.bar(list(checked.costs), shares, color=style.SKY), fmt="%.0f%%")
    total = f"{checked.cost:,.0f}" if checked.cost >= 10 else f"{checked.cost:.3g}"
    ax.set(title=f"Cost {total}", ylabel="Share of the cost (%)", ymargin=0.15)
    for ax in axes.values():
        ax.grid(False, axis="x")
    return figure


def _loads(plan: Plan) -> pd.DataFrame:
    return plan.tables()["loads"].assign(volume=plan.instance.orders["volume"]).dropna()
