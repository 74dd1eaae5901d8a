"""Draw the tariffs, and the volume that they attract."""

from typing import TYPE_CHECKING

import numpy as np

from lastmile import style
from lastmile.tariffs.plan import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNUSED_COLOUR = "0.88"
# The bars of one slot together take this share of the distance between two slots.
SLOT_WIDTH = 0.85
# With more bars than this, their labels are turned upright so that they fit.
MAX_HORIZONTAL_LABELS = 12


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for each satellite in each slot, with its tariff on top.

    The coloured part of a bar is the volume that the satellite takes, and the grey part is unused.

    Parameters
    ----------
    plan
        The plan to draw.
    ax
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes with the picture.
    """
    from matplotlib.patches import Patch

    ax = style.axes(ax, 8.5, 3.6)
    docks = plan.instance.satellites
    slots = list(docks["slot"].unique())
    colours = style.colours(docks["id"].unique())
    satellites = list(colours)

    flows = plan.tables()["flows"]
    dock_volumes = flows.groupby(["satellite", "slot"])["volume"].sum()
    total_volume = flows["volume"].sum()
    express_share = flows.loc[flows["satellite"].isna(), "volume"].sum() / (total_volume or 1)

    width = SLOT_WIDTH / max(1, len(satellites))
    rotation = 90 if len(docks) > MAX_HORIZONTAL_LABELS else 0
    for satellite, slot, capacity in docks[["id", "slot", "capacity"]].to_numpy():
        offset = satellites.index(satellite) - (len(satellites) - 1) / 2
        x = slots.index(slot) + width * offset
        # A capacity far above the whole demand would flatten all the other bars.
        background = ax.bar(x, min(capacity, total_volume), width, color=UNUSED_COLOUR)
        ax.bar(x, dock_volumes.get((satellite, slot), 0), width, color=colours[satellite])
        label = f"{plan.tariffs[satellite, slot]:g}"
        ax.bar_label(background, [label], padding=3, rotation=rotation)

    handles = [Patch(color=colour, label=style.plain(name)) for name, colour in colours.items()]
    handles.append(Patch(color=UNUSED_COLOUR, label="unused room"))
    ax.legend(handles=handles, title="Satellite", loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_xticks(np.arange(len(slots)), slots, parse_math=False)
    ax.set_xlabel(f"Slot; tariffs above the bars ({express_share:.0%} goes express)")
    ax.set_ylabel("Volume")
    ax.margins(y=0.18)
    ax.grid(False, axis="x")
    return ax
