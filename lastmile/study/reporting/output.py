"""Where a study's tables and figures are saved, and how they are shown."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
from IPython.display import display
from matplotlib import pyplot
from matplotlib.figure import Figure

from lastmile import style
from lastmile.core.errors import InputError
from lastmile.core.files import write_text
from lastmile.study.locations import AUDIT_VARIABLE, RESTYLING_VARIABLE
from lastmile.study.reporting.figures import SAVED_DPI, save_figure
from lastmile.study.reporting.points import points_of
from lastmile.study.reporting.restyling import Restyling
from lastmile.study.reporting.tables import DisplayedTable, save_csv, save_table

FIGURE_SUFFIXES = (".png", ".pdf", ".csv")
# Under ``lastmile figure``, a file with this ending says why a figure could not be drawn.
REFUSAL_SUFFIX = ".refused"
# A figure that is designed for a page is enlarged on the screen, so that its text is easy to read.
SCREEN_MAGNIFICATION = 1.3
MAX_PAGE_INCHES = 6.6


class Output:
    """The folder of one study's tables and figures.

    Under the audit, nothing is saved or shown. Under ``lastmile figure``, only figures are saved.

    Parameters
    ----------
    folder
        Where the files go.
    committed_folder
        Where the committed files of the same study are.

    Attributes
    ----------
    restyling
        What ``lastmile figure`` asks for, or None if that command is not running.
    is_figures_only, is_off
        Whether only figures are saved, and whether nothing is.
    """

    def __init__(self, folder: Path, committed_folder: Path) -> None:
        self.folder = folder
        self.committed_folder = committed_folder
        wishes = os.environ.get(RESTYLING_VARIABLE)
        self.restyling = Restyling(**json.loads(wishes)) if wishes else None
        self.is_off = bool(os.environ.get(AUDIT_VARIABLE))
        self.is_figures_only = self.is_off or self.restyling is not None
        self._table_names: set[str] = set()

    def add_table(self, name: str, table: DisplayedTable, show: bool = True) -> None:
        """Save `table` under `name` as CSV and LaTeX, and display it if `show` is true."""
        if self.is_figures_only:
            return
        self._table_names.add(name)
        save_table(self.folder / name, table, f"{self.committed_folder.name}-{name}")
        if show:
            display(table)

    def add_figure(
        self, name: str, figure: Figure | None, points: pd.DataFrame | bool = True
    ) -> None:
        """Save `figure` under `name` with its `points`, as `Study.figure` does, and close it."""
        if self.is_off:
            pyplot.close("all")
        elif figure is None:
            self._keep_committed_figure(name)
        else:
            self._save_figure(name, figure, points)
            pyplot.close(figure)

    def show_figure(self, name: str, alt: str) -> None:
        """Display the figure that was saved under `name`, with the alternative text `alt`."""
        if self.is_figures_only:
            return
        picture = (self.folder / f"{name}.png").read_bytes()
        is_for_a_page = style.pixels_across(picture) <= MAX_PAGE_INCHES * SAVED_DPI
        dpi = round(SAVED_DPI / SCREEN_MAGNIFICATION) if is_for_a_page else SAVED_DPI
        display(style.on_screen(picture, dpi, alt or name.replace("_", " ")))

    def _save_figure(self, name: str, figure: Figure, points: pd.DataFrame | bool) -> None:
        # A table of the same name keeps its CSV file.
        if points is not False and name not in self._table_names:
            table = points_of(figure) if points is True else points
            save_csv(self.folder / f"{name}.csv", table, with_index=any(table.index.names))
        try:
            area = self.restyling.apply(figure) if self.restyling else None
        except InputError as error:
            write_text(self.folder / f"{name}{REFUSAL_SUFFIX}", str(error))
        else:
            save_figure(self.folder / name, figure, area)

    def _keep_committed_figure(self, name: str) -> None:
        if self.restyling:
            reason = "it needs the public data; run `make data` first"
            write_text(self.folder / f"{name}{REFUSAL_SUFFIX}", reason)
        elif self.folder != self.committed_folder:
            self.folder.mkdir(parents=True, exist_ok=True)
            for suffix in FIGURE_SUFFIXES:
                if (committed := self.committed_folder / f"{name}{suffix}").exists():
                    shutil.copyfile(committed, self.folder / committed.name)
