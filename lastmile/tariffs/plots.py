"""Draw the tariffs, and the volume that they attract."""

from typing import TYPE_CHECKING

import numpy as np

from lastmile import style
from lastmile.tariffs.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """A bar for each satellite in each slot, with its tariff on top. Unused room is light grey."""
    from matplotlib.patches import Patch

    ax, docks = style.axes(ax, 8.5, 3.6), plan.instance.satellites
    slots, colours = list(docks["slot"].unique()), style.colours(docks["id"].unique())
    flows = plan.tables()["flows"]
    used = flows.groupby(["satellite", "slot"])["volume"].sum()
    width = 0.85 / max(1, len(colours))
    for name, slot, capacity in docks[["id", "slot", "capacity"]].to_numpy():
        at = slots.index(slot) + width * (list(colours).index(name) - (len(colours) - 1) / 2)
        room = min(capacity, flows["volume"].sum())
        bar = ax.bar(at, room, width, color="0.88")
        ax.bar(at, used.get((name, slot), 0), width, color=colours[name])
        upright = len(docks) > 12
        ax.bar_label(bar, [f"{plan.tariffs[name, slot]:g}"], padding=3, rotation=90 * upright)
    keys = [Patch(color=colour, label=style.plain(name)) for name, colour in colours.items()]
    keys.append(Patch(color="0.88", label="unused room"))
    ax.legend(handles=keys, title="Satellite", loc="upper left", bbox_to_anchor=(1, 1))
    express = flows.loc[flows["satellite"].isna(), "volume"].sum() / (flows["volume"].sum() or 1)
    ax.set_xticks(np.arange(len(slots)), slots, parse_math=False)
    ax.set(xlabel=f"Slot; tariffs above the bars ({express:.0%} goes express)", ylabel="Volume")
    ax.margins(y=0.18)
    ax.grid(False, axis="x")
    return ax
