"""A notebook's parameters, and where its runs and exhibits go."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from IPython.display import Image, display
from matplotlib import pyplot
from matplotlib.figure import Figure

from lastmile import __version__, style
from lastmile.core import progress
from lastmile.core.arguments import one_of, whole_number
from lastmile.core.flags import SCALES
from lastmile.mip import SOLVERS
from lastmile.study import exhibits
from lastmile.study.sweep import Experiment, Parameters, sweep
from lastmile.study.workbook import STAGE_VARIABLE, find_root, output_folder
from lastmile.tables import cells

Value = TypeVar("Value")


class Study:
    """Make one from the `parameters` cell. `name` is the notebook's, as in "04_lockers"."""

    def __init__(
        self,
        name: str,
        scale: str = "standard",
        solver: str = "highs",
        jobs: int = 2,
        seed: int = 0,
        fresh: bool = False,
        output: str | Path = "",
        scheduler: str = "",
    ) -> None:
        self.name, self.scale = name, one_of("scale", scale, SCALES)
        one_of("solver", solver, SOLVERS)
        self._jobs, self._scheduler = whole_number("jobs", jobs, least=-1), scheduler or ""
        self._fresh = cells.flag(fresh) or scale == "quick"  # papermill passes `false` as text.
        self.root = find_root()
        self.published_folder = self.root / "results" / "published" / name
        folder = self.root / (output or output_folder(scale, solver, whole_number("seed", seed)))
        self._records = folder / "results" / name
        self._figures = folder / "figures" / name
        self._stage = Path(os.environ.get(STAGE_VARIABLE) or self._figures)
        self._swept: dict[str, tuple[Experiment, list[Parameters], pd.DataFrame]] = {}
        style.use()

    def pick(self, *, quick: Value, standard: Value, paper: Value) -> Value:
        """The value for this scale."""
        return {"quick": quick, "standard": standard, "paper": paper}[self.scale]

    def published(self, name: str, **options: Any) -> pd.DataFrame:
        """One of the paper's own tables, from `results/published`."""
        return pd.read_csv(self.published_folder / f"{name}.csv", **options)

    def published_values(self) -> dict[str, float]:
        """The numbers that the paper gives only in its text."""
        return dict(self.published("text").to_numpy().tolist())

    def sweep(self, name: str, experiment: Experiment, runs: Iterable[Parameters]) -> pd.DataFrame:
        """Call `experiment(**parameters)` for each run that the record `name` lacks."""
        runs = list(runs)
        if self.scale == "paper" and (limits := sum(run.get("seconds") or 0 for run in runs)):
            print(f"{name}: expect up to {limits / 3600:,.1f} core hours from nothing")
        path = self._records / f"{name}.csv"
        done = sweep(path, experiment, runs, self._jobs, self._fresh, self._scheduler)
        print(f"{name}: took {done.taken} runs from the record and computed {done.computed}")
        self._swept[name] = experiment, runs, done.runs
        return done.runs.copy()

    def recompute(
        self, name: str, rows: Iterable[int], columns: Sequence[str] = ("objective",)
    ) -> int:
        """Repeat some rows of a sweep, and raise if one differs from the record. Returns how many.

        A run that another release recorded only gets a warning, since methods change.
        Pick runs that can't depend on the machine: a proven optimum, or an iteration budget.
        """
        experiment, runs, recorded = self._swept[name]
        rows, advice = list(rows), f"Record again with `make rerun NB={self.name[:2]}`"
        others: dict[int, str] = {}
        for row in rows:
            measured, release = experiment(**runs[row]), str(recorded.at[row, "version"])
            for column in columns:
                old, new = recorded.at[row, column], measured[column]
                if _same(old, new):
                    continue
                if release == __version__:
                    raise AssertionError(
                        f"the record '{name}' is stale: {runs[row]} has {column} {old!s}, but "
                        f"the code gives {new}. {advice}"
                    )
                others.setdefault(
                    row,
                    f"the record '{name}' is from lastmile {release}: its row {row} has {column} "
                    f"{old!s}, and lastmile {__version__} gives {new}",
                )
        if others:
            first, *rest = others.values()
            more = f" ({len(rest)} more of the {len(rows)} repeated runs differ)" if rest else ""
            warnings.warn(f"{first}{more}. {advice}", stacklevel=2)
        return len(rows)

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        note: str = "",
        decimals: exhibits.Decimals = 2,
    ) -> None:
        """Show a table, and save it as CSV and LaTeX."""
        text = exhibits.rounded(table, decimals)
        exhibits.save_table(self._stage / name, text, caption, note)
        display(exhibits.ShownTable(text, caption, note))

    def figure(self, name: str, figure: Figure | None) -> None:
        """Show a figure, and save it as PNG and PDF. None keeps the one that was saved last, for
        a figure whose data is not at hand."""
        if figure is not None:
            exhibits.save_figure(self._stage / name, figure)
            pyplot.close(figure)
        for suffix in (".png", ".pdf"):
            if figure is None and self._stage != self._figures:
                self._stage.mkdir(parents=True, exist_ok=True)
                kept = (self._figures / f"{name}{suffix}").read_bytes()
                (self._stage / f"{name}{suffix}").write_bytes(kept)
        display(Image((self._stage / f"{name}.png").read_bytes()))

    def what_if(self, draw: Callable[..., Any], *, shown: Any, **slider: Iterable[Any]) -> None:
        """A slider over one argument of `draw`, which draws with pyplot. A headless run shows the
        picture for the value `shown` instead, for those who only read."""
        ((name, values),) = slider.items()
        draw(**{name: shown})
        if not progress.is_interactive():
            self.figure("what_if", pyplot.gcf())
            return
        exhibits.save_figure(self._stage / "what_if", pyplot.gcf())
        pyplot.close()
        import ipywidgets

        def redraw(**value: Any) -> None:
            draw(**value)
            pyplot.show()

        look = {"continuous_update": False, "style": {"description_width": "initial"}}
        control = ipywidgets.SelectionSlider(options=list(values), value=shown, **look)
        display(ipywidgets.interactive(redraw, **{name: control}))


def _same(old: Any, new: Any) -> bool:
    if pd.isna(old) or pd.isna(new):
        return pd.isna(old) and pd.isna(new)
    return (
        old == new if isinstance(new, str) else math.isclose(old, new, rel_tol=1e-7, abs_tol=1e-7)
    )
