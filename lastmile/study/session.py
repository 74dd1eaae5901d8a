"""A notebook's parameters, and where its runs and exhibits go."""

import os
import shutil
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from IPython.display import display
from matplotlib import pyplot
from matplotlib.figure import Figure

from lastmile import style
from lastmile.core import progress
from lastmile.core.arguments import one_of, whole_number, workers
from lastmile.core.choices import SCALES, SOLVERS
from lastmile.study.locations import (
    AUDIT_VARIABLE,
    RUNS_ARE_MISSING,
    STAGE_VARIABLE,
    find_root,
    output_folder,
)
from lastmile.study.reporting import exhibits
from lastmile.study.runs.fingerprint import fingerprint
from lastmile.study.runs.keys import Keys
from lastmile.study.runs.staleness import Swept, spot_check
from lastmile.study.runs.sweep import Experiment, Parameters, sweep
from lastmile.study.verdicts import Claims
from lastmile.tables.values import cells

Value = TypeVar("Value")


class Study:
    """Make one from the `parameters` cell. `name` is the notebook's, as in "04_lockers".

    A notebook or script that a user runs writes its tables, figures and new runs under `build/`, or
    under the folder `output`. Either way, it reuses the committed runs.
    """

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
        self._jobs, self._scheduler = workers("jobs", jobs), scheduler or ""
        self._fresh = cells.flag(fresh) or scale == "quick"  # papermill passes `false` as text.
        self.root = find_root()
        self.published_folder = self.root / "results" / "published" / name
        usual = output_folder(scale, solver, whole_number("seed", seed))
        is_committed_setting = usual == Path()
        # Only the notebook runner, which sets this variable, may replace committed files.
        self._is_run_by_hand = STAGE_VARIABLE not in os.environ
        if is_committed_setting and self._is_run_by_hand:
            usual = Path("build")
        folder = self.root / Path(output or usual).expanduser()
        self._records = folder / "results" / name
        committed = self.root / "results" / name
        self._shared = committed if is_committed_setting and committed != self._records else None
        self._stage = Path(os.environ.get(STAGE_VARIABLE) or folder / "figures" / name)
        self._audit_folder = os.environ.get(AUDIT_VARIABLE)
        self._swept: dict[str, Swept] = {}
        self._advice = f"Record again with `make rerun NB={name[:2]}`"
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

    def sweep(
        self,
        name: str,
        experiment: Experiment,
        runs: Iterable[Parameters],
        varies: Collection[str] = (),
        headline: Sequence[Parameters] = (),
    ) -> pd.DataFrame:
        """Call `experiment(**parameters)` for each run that is not yet saved under `name`.

        A saved run is reused only if its parameters match, and so do the code, the values and the
        files that `experiment` uses. A warning names whatever can't be compared.

        Parameters
        ----------
        name
            The name of the CSV file that holds the runs, without its ending.
        experiment
            A function that makes one run, and returns a dict of its measurements.
        runs
            The parameters of each run, as `grid` gives them.
        varies
            The measurements that depend on the machine, which no check compares. Those with "time"
            or "seconds" in their names need not be listed.
        headline
            The runs behind the notebook's main results, which the audit repeats first. Each dict
            picks the runs that have its parameters, and the most important comes first. A list as
            a value means any of its members.

        Returns
        -------
        DataFrame
            A row for each run, with its parameters, its measurements, its processor seconds
            (`cpu_time`), and the `version`, `processor` and `format` that it was saved with.
        """
        runs = list(runs)
        if self.scale == "paper" and (limits := sum(run.get("seconds") or 0 for run in runs)):
            print(f"{name}: expect up to {limits / 3600:,.1f} core hours from nothing")
        done = sweep(
            self._records / f"{name}.csv",
            experiment,
            runs,
            self._jobs,
            self._fresh and not self._audit_folder,
            self._scheduler,
            fingerprint=fingerprint(experiment),
            shared=self._shared and self._shared / f"{name}.csv",
            keys=Keys(experiment),
            computes=not self._audit_folder,
            keeps_other_runs=self._is_run_by_hand,
        )
        print(f"{name}: took {done.taken} runs from the record and computed {done.computed}")
        swept = Swept(name, experiment, runs, done.runs, done.rows_taken, varies, headline)
        self._swept[name] = swept
        if self._audit_folder and runs:
            swept.save(Path(self._audit_folder))
            if len(done.runs) < len(runs):
                print(RUNS_ARE_MISSING)
        return done.runs.copy()

    def check_record(self) -> None:
        """Repeat a few cheap runs of every experiment so far, and say how many.

        Runs that need the public data are left to the audit, so that the output is the same with
        and without that data. Runs that a clock cut short can't be repeated.

        Raises
        ------
        AssertionError
            If a measurement differs. A run that an earlier release saved only gets a warning.
        """
        if not self._audit_folder:
            print(spot_check(self._swept.values(), self._advice))

    def recompute(
        self, name: str, rows: Iterable[int], columns: Sequence[str] = ("objective",)
    ) -> int:
        """Repeat some rows of a sweep, and raise if one differs from the record. Returns how many.

        A run that another release recorded only gets a warning, since methods change.
        Pick runs that can't depend on the machine: a proven optimum, or an iteration budget.
        """
        rows = [] if self._audit_folder else list(rows)
        self._swept[name].compare(rows, columns, self._advice)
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
        if self._audit_folder:
            return
        text = exhibits.rounded(table, decimals)
        exhibits.save_table(self._stage / name, text, caption, note)
        display(exhibits.ShownTable(text, caption, note))

    def figure(self, name: str, figure: Figure | None, alt: str = "") -> None:
        """Show a figure, and save it as PNG and PDF. `alt` says what it shows, for those who can't
        see it. None keeps the committed one, for a figure whose data is not at hand.
        """
        if self._audit_folder:
            pyplot.close("all")
            return
        committed = self.root / "figures" / self.name
        if figure is not None:
            exhibits.save_figure(self._stage / name, figure)
            pyplot.close(figure)
        elif self._stage != committed and (committed / f"{name}.png").exists():
            for file in (f"{name}.png", f"{name}.pdf"):
                shutil.copyfile(committed / file, self.path(file))
        picture = (self._stage / f"{name}.png").read_bytes()
        display(style.on_screen(picture, exhibits.SAVED_DPI, alt or name.replace("_", " ")))

    def path(self, file_name: str) -> Path:
        """Where to save an exhibit of another kind, such as an animation."""
        self._stage.mkdir(parents=True, exist_ok=True)
        return self._stage / file_name

    def verdicts(self, claims: Claims, note: str = "") -> None:
        """Show and save the table of claims, and the picture of them under every reading."""
        self.table("claims", claims.table(), "The paper's claims", note)
        self.figure("readings", claims.picture(), "Each claim's verdict under each reading")

    def what_if(self, draw: Callable[..., Any], *, shown: Any, **slider: Iterable[Any]) -> None:
        """A slider over one argument of `draw`, which draws with pyplot. A headless run shows the
        picture for the value `shown` instead, with `draw`'s docstring as its alt text.
        """
        if self._audit_folder:
            return
        ((name, values),) = slider.items()
        draw(**{name: shown})
        if not progress.is_interactive():
            self.figure("what_if", pyplot.gcf(), draw.__doc__ or "")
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

    def _parts_in_a_key(self) -> str:
        """What the key of a run holds of a study that its experiment reads."""
        return self.scale
