"""Draw the figures that several notebooks need, and save any figure as PNG and PDF."""

import string
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lastmile import style
from lastmile.core.files import replacing
from lastmile.study.intervals import half_width

SAVED_DPI = 200
MEANS_STYLE: dict[str, Any] = {"marker": "o", "markersize": 4.5, "capsize": 2.5, "linewidth": 1.2}


def panels(
    titles: Iterable[str], width: float = 10.5, height: float = 3.4, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a row of lettered panels that share their vertical axis.

    Parameters
    ----------
    titles
        The title of each panel. The letters "(a)", "(b)" and so on are put in front.
    width, height
        The size of the whole figure in inches. The default is 10.5 by 3.4.
    **options
        Arguments for ``pyplot.subplots``. Pass ``sharey=False`` to give each panel its own axis.

    Returns
    -------
    tuple
        The figure, and a list of its panels from left to right.
    """
    titles = list(titles)
    options.setdefault("sharey", True)
    figure, (axes,) = pyplot.subplots(
        1, len(titles), squeeze=False, figsize=(width, height), **options
    )
    for ax, letter, title in zip(axes, string.ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}", loc="left")
    return figure, list(axes)


def plot_means(ax: Axes, samples: pd.Series, by: Any, shift: float = 0.0, **look: Any) -> None:
    """Plot the mean of each group of samples, with its 95% confidence interval.

    Parameters
    ----------
    ax
        The panel to draw in.
    samples
        A measurement for each run.
    by
        The group of each sample, as ``Series.groupby`` takes it: another column, for example, or
        the name of an index level. Groups that are numbers are placed at those numbers on the
        horizontal axis. Others are placed at 0, 1, 2 and so on, with their names as labels.
    shift
        How far to move the points to the right, in the unit of the horizontal axis, so that two
        series do not hide each other. The default is 0.
    **look
        Arguments for ``Axes.errorbar``, such as ``label`` and ``color``.
    """
    groups = samples.groupby(by)
    means = groups.mean()
    margins = groups.agg(half_width)

    positions = means.index.to_numpy()
    groups_are_numbers = positions.dtype.kind in "iuf"
    if not groups_are_numbers:
        positions = np.arange(len(means))
        ax.set_xticks(positions, [str(name) for name in means.index])

    ax.errorbar(positions + shift, means.to_numpy(), margins.to_numpy(), **(MEANS_STYLE | look))


def plot_verdicts(verdicts: pd.DataFrame) -> Figure:
    """Draw `verdicts`, which has a row for each claim and a column for each reading, as marks."""
    num_claims, num_readings = verdicts.shape
    # In inches. The fixed part of the width is for the words of the claims and for the legend.
    width = 7.4 + 0.9 * num_readings
    height = 1 + 0.235 * num_claims
    figure, ax = pyplot.subplots(figsize=(width, height))

    legend_entries = []
    for verdict, (colour, marker) in style.VERDICTS.items():
        rows, columns = np.nonzero(verdicts.to_numpy() == verdict)
        ax.scatter(columns, rows, s=65, c=colour, marker=marker, zorder=3)
        entry = Line2D([], [], color=colour, marker=marker, linestyle="", label=verdict)
        legend_entries.append(entry)

    claim_labels = [f"{claim}  {number:>2}" for number, claim in enumerate(verdicts.index, 1)]
    reading_labels = [textwrap.fill(reading, width=11) for reading in verdicts.columns]
    ax.set_yticks(range(num_claims), claim_labels)
    ax.set_xticks(range(num_readings), reading_labels)

    # The first claim is at the top, under the names of the readings.
    ax.set(xlim=(-0.6, num_readings - 0.4), ylim=(num_claims - 0.4, -0.6))
    ax.tick_params(labeltop=True, labelbottom=False, length=0)
    ax.set_title("Reading", fontsize="medium")
    ax.grid(visible=False, axis="x")
    ax.legend(handles=legend_entries, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def save_figure(stem: Path, figure: Figure) -> None:
    """Save `figure` as PNG and PDF at `stem`, which is the path of both without their endings.

    The PDF has no date, so the same figure always gives the same bytes.
    """
    with replacing(Path(f"{stem}.png")) as scratch:
        figure.savefig(scratch, format="png", dpi=SAVED_DPI, bbox_inches="tight")
    with replacing(Path(f"{stem}.pdf")) as scratch:
        figure.savefig(scratch, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
