"""Draw the loaded vehicles."""

from typing import TYPE_CHECKING

from lastmile import style
from lastmile.carriers.plan import Plan
from lastmile.packing.plots import draw_bins

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_plan(plan: Plan, ax: "Axes | None" = None) -> "Axes":
    """A bar for each vehicle, as high as its capacity, with a block for each parcel."""
    instance = plan.instance
    loads = plan.tables()["loads"].assign(size=instance.parcels["weight"]).dropna()
    carriers = instance.carriers.set_index("id")
    ax = style.axes(ax, 8, 3.6)
    colours = style.colours(carriers.index)
    bins = [
        (carrier, carriers.at[carrier, "capacity"], sizes.tolist())
        for carrier in carriers.index
        for _, sizes in loads[loads["carrier"] == carrier].groupby("vehicle")["size"]
    ]
    draw_bins(ax, range(1, len(bins) + 1), bins, colours, "Carrier")
    behind = len(instance.parcels) - len(loads)
    ax.set(
        xlabel=f"Vehicle ({behind} of {len(instance.parcels)} parcels stay behind)", ylabel="Weight"
    )
    return ax
