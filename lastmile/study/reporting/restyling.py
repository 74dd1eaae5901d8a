"""Give a finished figure another width, another size of text, or shades of grey."""

import textwrap
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from lastmile.core.errors import InputError

CM_PER_INCH = 2.54
MARGIN_INCHES = 0.02
# The share of red, green and blue in the brightness of a colour (ITU-R BT.601).
LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114])
LAYOUT_ROUNDS = 4


@dataclass(frozen=True)
class Restyling:
    """What ``lastmile figure`` changes in a figure.

    Attributes
    ----------
    width
        The width in centimetres, or None to keep it.
    font_size
        The size of all text in points, or None to keep it.
    greyscale
        Whether to replace every colour by the grey of the same brightness.
    """

    width: float | None = None
    font_size: float | None = None
    greyscale: bool = False

    def apply(self, figure: Figure) -> Bbox | None:
        """Change `figure`. If the width is set, return the area to save, in inches."""
        figure.draw_without_rendering()  # Ticks and their labels exist only after a first drawing.
        if self.font_size:
            for ax in figure.axes:
                ax.tick_params(which="both", labelsize=self.font_size)
            for text in figure.findobj(Text):
                text.set_fontsize(self.font_size)

        area = None
        if self.width:
            area = _fit_to_width(figure, self.width / CM_PER_INCH)
        elif self.font_size:
            area = _fit_to_width(figure, figure.get_figwidth())

        if self.greyscale:
            for artist in figure.findobj(Artist):
                _turn_grey(artist)
        return area


def _fit_to_width(figure: Figure, width: float) -> Bbox:
    """Lay a figure out again, so that all that it shows is `width` inches wide."""
    old_width, old_height = figure.get_size_inches()
    # The text does not shrink with the figure, so a narrower figure keeps its height.
    figure.set_size_inches(width, old_height * max(1.0, width / old_width))
    for legend in figure.findobj(Legend):
        _reflow(legend, width * figure.dpi)

    room = width - 2 * MARGIN_INCHES
    for _ in range(LAYOUT_ROUNDS):
        figure.draw_without_rendering()
        _wrap_labels(figure)
        figure.draw_without_rendering()
        content = figure.get_tightbbox()
        if content.width <= room:
            break
        figure.set_figwidth(max(width / 2, figure.get_figwidth() - (content.width - room)))

    if content.width > width:
        raise InputError(
            f"its text needs {content.width * CM_PER_INCH:.1f} cm; choose a larger --width or a "
            "smaller --font-size"
        )
    left = content.x0 - (width - content.width) / 2
    height = content.height + 2 * MARGIN_INCHES
    return Bbox.from_bounds(left, content.y0 - MARGIN_INCHES, width, height)


def _reflow(legend: Legend, max_pixels: float) -> None:
    """Move the entries of a legend into fewer columns, until it is narrow enough."""
    _, box_of_columns = legend.get_children()[0].get_children()
    columns = box_of_columns.get_children()
    entries = [entry for column in columns for entry in column.get_children()]
    while len(columns) > 1 and legend.get_window_extent().width > 0.95 * max_pixels:
        columns.pop()
        shares = np.array_split(np.arange(len(entries)), len(columns))
        for column, share in zip(columns, shares, strict=True):
            column.get_children()[:] = [entries[k] for k in share]


def _wrap_labels(figure: Figure) -> None:
    """Break the titles and labels that are longer than their panel, or than the figure."""
    for ax in figure.axes:
        panel = ax.get_window_extent()
        titles = [child for child in ax.get_children() if type(child) is Text]
        for text in [*(title for title in titles if title not in ax.texts), ax.xaxis.label]:
            _wrap(text, text.get_window_extent().width, 1.1 * panel.width)
        _wrap(ax.yaxis.label, ax.yaxis.label.get_window_extent().height, 1.2 * panel.height)
    for text in figure.texts:
        _wrap(text, text.get_window_extent().width, 0.95 * figure.bbox.width)


def _wrap(text: Text, pixels: float, max_pixels: float) -> None:
    words = text.get_text()
    if pixels > max_pixels and "$" not in words:
        characters = max(map(len, words.splitlines())) * max_pixels / pixels
        one_line = " ".join(words.split())
        text.set_text(textwrap.fill(one_line, max(1, int(characters)), break_long_words=False))


def _turn_grey(artist: Artist) -> None:
    if isinstance(artist, ScalarMappable) and artist.get_array() is not None:
        # A scale that is dark at both ends would be ambiguous, so every scale runs light to dark.
        artist.set_cmap(ListedColormap(np.linspace([0.97] * 3, [0.3] * 3, 256)))
        return

    properties: tuple[str, ...] = ()
    if isinstance(artist, Line2D):
        properties = ("markerfacecolor", "markeredgecolor", "color")
    elif isinstance(artist, Patch | Collection):
        properties = ("facecolor", "edgecolor", "hatchcolor")
    elif isinstance(artist, Text):
        properties = ("color",)
        # A figure does not list the box and the arrow of a text among its parts.
        for patch in (artist.get_bbox_patch(), getattr(artist, "arrow_patch", None)):
            if patch:
                _turn_grey(patch)

    for name in properties:
        if not hasattr(artist, f"get_{name}"):  # Older versions of matplotlib lack `hatchcolor`.
            continue
        colours = to_rgba_array(getattr(artist, f"get_{name}")()).copy()
        if np.ptp(colours[:, :3], axis=1).any():
            colours[:, :3] = np.clip(colours[:, :3] @ LUMA_WEIGHTS, 0, 1)[:, None]
            artist.set(**{name: colours if isinstance(artist, Collection) else tuple(colours[0])})
