"""Draw loaded bins as stacked bars."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from lastmile import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Past this many bins, the lines between items would hide the bars.
MOST_DETAILED = 80


def draw_bins(
    ax: "Axes",
    positions: Sequence[float],
    bins: Sequence[tuple[str, Any, list[float]]],
    colours: Mapping[str, str],
    legend_title: str,
) -> None:
    """Each bin is (type, capacity, its items' sizes). Unused room is light grey."""
    from matplotlib.patches import Patch
    from matplotlib.ticker import MaxNLocator

    detailed = len(bins) <= MOST_DETAILED
    width = 0.8 if detailed else 1.0
    ax.bar(positions, [capacity for _, capacity, _ in bins], width, color="0.85", linewidth=0)
    loads = [sum(sizes) for *_, sizes in bins]
    ax.bar(positions, loads, width, color=[colours[kind] for kind, *_ in bins] or None, linewidth=0)
    for at, (*_, sizes) in zip(positions, bins if detailed else [], strict=False):
        seams = list(accumulate(sorted(sizes, reverse=True)))[:-1]
        ax.hlines(seams, at - width / 2, at + width / 2, color="white", linewidth=0.9)
    used = {kind for kind, *_ in bins}
    keys = [Patch(color=c, label=style.plain(kind)) for kind, c in colours.items() if kind in used]
    keys.append(Patch(color="0.85", label="unused room"))
    ax.legend(
        handles=keys, title=legend_title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(False, axis="x")
