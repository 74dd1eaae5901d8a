"""Draw loaded bins as stacked bars."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from lastmile import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more bins than this, the lines between items would hide the bars.
MAX_DETAILED_BINS = 80
UNUSED_COLOUR = "0.85"


def draw_bins(
    ax: "Axes",
    positions: Sequence[float],
    bins: Sequence[tuple[str, object, list[float]]],
    colours: Mapping[str, str],
    legend_title: str,
) -> None:
    """Draw a bar for each bin, with a block for each item and its unused room in light grey.

    Parameters
    ----------
    ax
        The axes to draw on.
    positions
        The position of each bin on the horizontal axis.
    bins
        For each bin, the name of its type, its capacity, and the sizes of its items.
    colours
        The colour of each type, by name, in the order of the legend.
    legend_title
        The title of the legend.
    """
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    types = [bin_type for bin_type, _, _ in bins]
    capacities = np.array([capacity for _, capacity, _ in bins])
    contents = [sizes for _, _, sizes in bins]
    is_detailed = len(bins) <= MAX_DETAILED_BINS
    width = 0.8 if is_detailed else 1.0

    loads = [sum(sizes) for sizes in contents]
    bar_colours = [colours[bin_type] for bin_type in types]
    ax.bar(positions, capacities, width, color=UNUSED_COLOUR, linewidth=0)
    ax.bar(positions, loads, width, color=bar_colours or None, linewidth=0)

    if is_detailed:
        for x, sizes in zip(positions, contents, strict=False):
            boundaries = list(accumulate(sorted(sizes, reverse=True)))[:-1]
            ax.hlines(boundaries, x - width / 2, x + width / 2, color="white", linewidth=0.9)

    handles = [
        Patch(color=colour, label=style.plain(bin_type))
        for bin_type, colour in colours.items()
        if bin_type in types
    ]
    handles.append(Patch(color=UNUSED_COLOUR, label="unused room"))
    ax.legend(
        handles=handles, title=legend_title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(False, axis="x")
