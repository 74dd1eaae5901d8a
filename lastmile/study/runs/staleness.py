"""Repeat saved runs, to see whether today's code still gives them."""

import math
import pickle
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from joblib import wrap_non_picklable_objects

from lastmile import __version__
from lastmile.core.errors import InputError, listing
from lastmile.study.public_data import missing_data, public_data_hidden
from lastmile.study.runs import record
from lastmile.study.runs.keys import warn
from lastmile.study.runs.sweep import Experiment, Parameters, grid

# Each of their values gets its turn, since each runs other code.
KINDS = ("source", "method", "reading")
CHEAP_SECONDS = 0.5


class Difference(NamedTuple):
    """A measurement that a repeated run does not give again."""

    column: str
    saved: Any
    today: Any


@dataclass(frozen=True)
class Swept:
    """An experiment with its runs. `recorded` has the row `k` for the run `runs[k]`."""

    name: str
    experiment: Experiment
    runs: list[Parameters]
    recorded: pd.DataFrame
    taken: Sequence[int]  # A row for each run that was saved beforehand.
    varies: Collection[str]
    headline: Sequence[Parameters] = ()

    def repeatable_rows(self) -> list[int]:
        """The saved runs that no clock cut short."""
        runs = self.recorded.reindex([*self.taken], columns=["seconds", "status"])
        by_clock = runs["seconds"].astype(float).lt(math.inf)
        return list(runs.index[~by_clock | runs["status"].isin(["optimal", "infeasible"])])

    def seconds(self) -> pd.Series:
        """How long each run took when it was saved, or 0 if that is unknown."""
        times = self.recorded.reindex(columns=["cpu_time", "time"])
        times = times.apply(pd.to_numeric, errors="coerce")
        return times["cpu_time"].fillna(times["time"]).fillna(0)

    def headline_rank(self, row: int) -> int | None:
        """The place in `headline` of the first entry that picks a run, or None."""
        picks = (_picks(wanted, self.runs[row]) for wanted in self.headline)
        return next((rank for rank, picked in enumerate(picks) if picked), None)

    def sample(self) -> list[int]:
        """The cheapest repeatable run of each kind, and the costliest that is still cheap."""
        runs = self.recorded.reindex(self.repeatable_rows(), columns=[*KINDS, "status"])
        runs["cost"] = self.seconds().reindex(runs.index)
        runs["trivial"] = runs["status"] == "infeasible"
        runs = runs.sort_values(["trivial", "cost"], kind="stable")
        cheap = runs[(runs["cost"] <= CHEAP_SECONDS) & ~runs["trivial"]]
        return sorted({*runs.drop_duplicates(list(KINDS)).index, *cheap.index[-1:]})

    def is_compared(self, column: str) -> bool:
        return not record.is_time(column) and column not in self.varies

    def repeat(self, row: int, columns: Sequence[str] | None = None) -> list[Difference]:
        """Make a run again, and return the measurements that differ from the saved ones.

        Without `columns`, all are compared but times and those that may vary.
        """
        measured, saved = self.experiment(**self.runs[row]), self.recorded.loc[row]
        if columns is None:
            columns = list(filter(self.is_compared, measured))
        pairs = (Difference(column, saved.get(column), measured[column]) for column in columns)
        return [pair for pair in pairs if not _same(pair.saved, pair.today)]

    def compare(self, rows: Iterable[int], columns: Sequence[str] | None, advice: str) -> bool:
        """Whether the rows repeat. A difference raises, or warns if another release saved it."""
        rows, others = list(rows), []
        for row in rows:
            release = str(self.recorded.at[row, "version"])
            for column, old, new in self.repeat(row, columns)[:1]:
                if release == __version__:
                    raise AssertionError(
                        f"the record '{self.name}' is stale: {self.runs[row]} has {column} "
                        f"{old!s}, but the code gives {new}. {advice}"
                    )
                others.append(
                    f"the record '{self.name}' is from lastmile {release}: its row {row} has "
                    f"{column} {old!s}, and lastmile {__version__} gives {new}"
                )
        if others:
            first, *rest = others
            more = f" ({len(rest)} more of the {len(rows)} repeated runs differ)" if rest else ""
            warn(f"{first}{more}. {advice}")
        return not others

    def save(self, folder: Path) -> None:
        """Leave the experiment in a folder, with its code, for the audit's processes to load."""
        path = folder / f"{len(list(folder.iterdir())):03}.pickle"
        path.write_bytes(pickle.dumps(wrap_non_picklable_objects(self, keep_wrapper=False)))


def spot_check(experiments: Iterable[Swept], advice: str) -> str:
    """Repeat each experiment's sample without the public data, and say what came of it."""
    saved = repeated = differing = 0
    need_data: dict[str, None] = {}
    for swept in experiments:
        if not swept.taken:
            continue
        if not (rows := swept.sample()):
            raise InputError(
                f"no run of '{swept.name}' can be repeated: give some of them `iterations` "
                "in place of `seconds`"
            )
        saved += len(swept.taken)
        with public_data_hidden():
            for row in rows:
                try:
                    differing += not swept.compare([row], None, advice)
                    repeated += 1
                except (InputError, OSError) as error:
                    if not missing_data(error):
                        raise
                    need_data[swept.name] = None
    if not saved:
        return "Every run was computed just now, so there is no saved run to check."
    outcome = f"{differing} of those gave" if differing else "none of those gave"
    lines = [f"We repeated {repeated} of the {saved:,} saved runs, and {outcome} another result."]
    if need_data:
        lines.append(
            "We left out the runs that need public data, which are in these experiments: "
            f"{listing(need_data, most=20)}."
        )
    included = ", with those runs included" if need_data else ""
    lines.append(f"`make audit` repeats a much larger sample{included}.")
    return "\n".join(lines)


def _picks(wanted: Parameters, run: Parameters) -> bool:
    return any(choice.items() <= run.items() for choice in grid(**wanted))


def _same(old: Any, new: Any) -> bool:
    old, new = record.cell(old), record.cell(new)
    try:
        return old == new or math.isclose(float(old), float(new), rel_tol=1e-7, abs_tol=1e-7)
    except ValueError:
        return False
