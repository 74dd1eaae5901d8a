"""Pictures that several notebooks draw."""

import string
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lastmile import style
from lastmile.study.claims import half_width


def panels(
    titles: Iterable[str], width: float = 10.5, height: float = 3.4, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A row of lettered panels that share their vertical axis, unless `sharey=False`."""
    titles = list(titles)
    options.setdefault("sharey", True)
    figure, (axes,) = pyplot.subplots(
        1, len(titles), squeeze=False, figsize=(width, height), **options
    )
    for ax, letter, title in zip(axes, string.ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}", loc="left")
    return figure, list(axes)


def plot_means(ax: Axes, samples: pd.Series, by: Any, shift: float = 0.0, **look: Any) -> None:
    """The mean of each group with its 95% interval. `shift` moves a series off its neighbours."""
    groups = samples.groupby(by)
    means, spread = groups.mean(), groups.agg(half_width)
    places = means.index.to_numpy()
    if places.dtype.kind not in "iuf":
        ax.set_xticks(places := np.arange(len(means)), [str(name) for name in means.index])
    usual: dict[str, Any] = {"marker": "o", "markersize": 4.5, "capsize": 2.5, "linewidth": 1.2}
    ax.errorbar(places + shift, means.to_numpy(), spread.to_numpy(), **usual | look)


def verdict_grid(verdicts: pd.DataFrame) -> Figure:
    """A mark for each claim (a row) under each reading (a column)."""
    rows, columns = verdicts.shape
    figure, ax = pyplot.subplots(figsize=(7.4 + 0.9 * columns, 1 + 0.235 * rows))
    key = []
    for verdict, (colour, marker) in style.VERDICTS.items():
        y, x = np.nonzero(verdicts.to_numpy() == verdict)
        ax.scatter(x, y, 65, colour, marker=marker, zorder=3)
        key.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=verdict))
    ax.set_yticks(range(rows), [f"{claim}  {n:>2}" for n, claim in enumerate(verdicts.index, 1)])
    ax.set_xticks(range(columns), [textwrap.fill(name, 11) for name in verdicts.columns])
    ax.set(xlim=(-0.6, columns - 0.4), ylim=(rows - 0.4, -0.6))
    ax.tick_params(labeltop=True, labelbottom=False, length=0)
    ax.set_title("Reading", fontsize="medium")
    ax.grid(visible=False, axis="x")
    ax.legend(handles=key, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
