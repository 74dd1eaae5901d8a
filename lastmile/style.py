"""The colours and the settings that give every figure the same look.

The palette is Okabe and Ito's, which colour-blind readers can tell apart. matplotlib, seaborn and
IPython are slow to import, so each function imports what it needs.

Attributes
----------
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY
    The eight colours, as hexadecimal codes.
PALETTE
    A list of those colours, in the order in which a plot takes them.
OURS, PUBLISHED
    The colours of our own method, and of the values that a paper reports.
OUR_METHOD
    Keywords for ``ax.plot`` that draw the results of our own method, such as proven optima.
PAPERS_METHODS
    A list of such keywords for our runs of a paper's methods or scenarios, in the paper's order.
HOME, LOCKER, DEPOT
    The colours of a customer's home, a locker and a depot on a map.
AS_PUBLISHED
    Keywords for ``ax.plot`` that draw a paper's values as hollow diamonds, so that our own values
    stay visible beneath them.
PUBLISHED_LINE
    Keywords for ``ax.axhline`` that mark one value of a paper across a panel.
PAGE_WIDTH
    The width of the text on a journal's page, 16 cm, in inches.
LABEL
    The ``bbox`` argument for ``ax.text`` that keeps a label readable on top of lines.
SCREEN_DPI
    The pixels per inch at which a notebook shows a picture.
VERDICTS
    The colour and the marker of each verdict on a paper's claim.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from IPython.display import Image
    from matplotlib.axes import Axes

# Keyword arguments for a matplotlib function. Each keyword has a type of its own.
PlotOptions = dict[str, Any]

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
GREY = "#8C8C8C"
PALETTE = [BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY]

# Further shades, for a figure with more series than the palette has colours.
DARK_BLUE = "#003F63"
DARK_ORANGE = "#8A5F00"
LIGHT_GREEN = "#7FCEB9"

# The same thing has the same colour in every notebook.
OURS = BLUE
PUBLISHED = GREY
HOME = BLUE
LOCKER = ORANGE
DEPOT = "black"

AS_PUBLISHED: PlotOptions = {
    "color": "0.3",
    "marker": "D",
    "markersize": 6,
    "markerfacecolor": "none",
    "linestyle": "",
}
PUBLISHED_LINE: PlotOptions = {"color": "0.3", "linestyle": "--", "linewidth": 1}
OUR_METHOD: PlotOptions = {"color": OURS, "marker": "o"}
PAPERS_METHODS: list[PlotOptions] = [
    {"color": ORANGE, "marker": "s"},
    {"color": GREEN, "marker": "^"},
    {"color": PURPLE, "marker": "v"},
    {"color": RED, "marker": "P"},
    {"color": DARK_ORANGE, "marker": "X"},
    {"color": "black", "marker": "*"},
]
PAGE_WIDTH = 16 / 2.54
LABEL = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 0.6}
SCREEN_DPI = 100
VERDICTS = {
    "improved on": (BLUE, "^"),
    "replicated": (GREEN, "o"),
    "same direction": (SKY, ">"),
    "inconclusive": (ORANGE, "s"),
    "not replicated": (RED, "X"),
    "not tested": (GREY, "_"),
}

_PNG_WIDTH_BYTES = slice(16, 20)


def use() -> None:
    """Apply the workbook's style to every figure that is drawn from here on.

    This changes matplotlib's global settings.
    """
    import seaborn

    seaborn.set_theme(
        context="notebook",
        style="whitegrid",
        palette=PALETTE,
        font="DejaVu Sans",
        font_scale=0.85,
        rc={
            "figure.constrained_layout.use": True,
            "grid.color": "0.92",
            "legend.frameon": False,
            "pdf.fonttype": 42,  # TrueType, because publishers reject the default Type 3 fonts.
        },
    )


def colours(names: Iterable[str]) -> dict[str, str]:
    """Give each name a colour.

    Parameters
    ----------
    names
        The things to tell apart, such as vehicles.

    Returns
    -------
    dict
        The colour of each name: the palette without its grey, then three further shades, then
        black. After eleven names the colours repeat.

    Examples
    --------
    >>> from lastmile import style
    >>> style.colours(["bike", "van"])
    {'bike': '#0072B2', 'van': '#E69F00'}
    """
    without_grey = [colour for colour in PALETTE if colour != GREY]
    available = [*without_grey, DARK_BLUE, DARK_ORANGE, LIGHT_GREEN, "black"]
    return dict(zip(names, cycle(available)))


def axes(ax: "Axes | None", width: float, height: float) -> "Axes":
    """Return the caller's axes, or those of a new figure if the caller has none.

    Parameters
    ----------
    ax
        The axes to draw on, or ``None``.
    width, height
        The size of the new figure in inches. They are ignored if `ax` is given.

    Returns
    -------
    matplotlib.axes.Axes
        The axes to draw on.
    """
    if ax is not None:
        return ax

    from matplotlib import pyplot

    _, new_axes = pyplot.subplots(figsize=(width, height), layout="constrained")
    return new_axes


def plain(text: str) -> str:
    """Escape a user's text, so that a legend shows it as it was typed.

    matplotlib starts mathematics at a dollar sign, and hides a label that begins with an
    underscore.

    Parameters
    ----------
    text
        A label, such as the id of a vehicle.

    Returns
    -------
    str
        The label to give to matplotlib.
    """
    escaped = text.replace("$", r"\$")
    if escaped.startswith("_"):
        return "\N{ZERO WIDTH SPACE}" + escaped
    return escaped


def on_screen(picture: bytes, dpi: int, alt: str) -> "Image":
    """Prepare a picture for a notebook to show at its natural size.

    Parameters
    ----------
    picture
        The content of a PNG file.
    dpi
        The pixels per inch at which the picture was drawn.
    alt
        What the picture shows, for readers who can't see it.

    Returns
    -------
    IPython.display.Image
        The picture, to pass to ``display``.
    """
    from IPython.display import Image

    pixels = pixels_across(picture)
    # The alt text goes into the metadata, because Colab's IPython has no argument `alt`.
    return Image(picture, width=pixels * SCREEN_DPI // dpi, metadata={"alt": alt})


def pixels_across(picture: bytes) -> int:
    """Read the width of a picture.

    Parameters
    ----------
    picture
        The content of a PNG file.

    Returns
    -------
    int
        The width in pixels.
    """
    return int.from_bytes(picture[_PNG_WIDTH_BYTES])


def without_maths(markup: str) -> str:
    """Stop a notebook from typesetting the text between two dollar signs as mathematics.

    Parameters
    ----------
    markup
        A piece of HTML.

    Returns
    -------
    str
        The same HTML, inside an element that MathJax ignores.
    """
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'
