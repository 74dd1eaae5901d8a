"""Make the panels of a lesson's figure, and show the figure with its alt text."""

import math
from collections.abc import Iterable, Sequence
from io import BytesIO
from string import ascii_lowercase

from IPython.display import display
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lastmile.style import on_screen

DRAWING_DPI = 130
# The inches to the left of a row of panels, for the labels of their shared axis.
AXIS_MARGIN = 0.6


def show(figure: Figure, alt: str) -> None:
    """Display a figure in a notebook with its alt text, in place of ``pyplot.show``.

    Parameters
    ----------
    figure
        The figure. It is closed, so that the notebook does not display it a second time.
    alt
        What the figure shows, for readers who can't see it.
    """
    file = BytesIO()
    figure.savefig(file, format="png", dpi=DRAWING_DPI, bbox_inches="tight")
    pyplot.close(figure)
    display(on_screen(file.getvalue(), DRAWING_DPI, alt))


def make_panels(
    titles: Iterable[str], columns: int, width: float, height: float
) -> tuple[Figure, list[Axes]]:
    """Make a figure whose panels share their vertical axis and have no grid lines.

    Parameters
    ----------
    titles
        One for each panel.
    columns
        The most panels in a row.
    width, height
        The size of one panel, in inches.

    Returns
    -------
    tuple
        The figure, and a list of its panels.
    """
    titles = list(titles)
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    size = width * columns + AXIS_MARGIN, height * rows
    figure, grid = pyplot.subplots(
        rows, columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )

    axes = title_panels(list(grid.flat), titles)
    for ax in axes:
        ax.grid(False)
    return figure, axes


def title_panels(axes: list[Axes], titles: Sequence[str]) -> list[Axes]:
    """Give the first `axes` the `titles` and return them, after removing the spare ones.

    If there are several panels, each title begins with a letter.
    """
    for ax, letter, title in zip(axes, ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}" if len(titles) > 1 else title, loc="left")
    for ax in axes[len(titles) :]:
        ax.remove()
    return axes[: len(titles)]
