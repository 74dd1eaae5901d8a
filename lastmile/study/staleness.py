"""Repeat recorded runs, to see whether today's code still gives them."""

import math
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lastmile import __version__
from lastmile.study import record
from lastmile.study.sweep import Experiment, Parameters

# Each of their values gets its turn, since each runs other code.
KINDS = ("source", "method", "reading")
TIMES = ("cpu_time", "time")
CHEAP_SECONDS = 0.5


@dataclass(frozen=True)
class Swept:
    name: str
    experiment: Experiment
    runs: list[Parameters]
    recorded: pd.DataFrame
    taken: Sequence[int]  # The other rows were computed just now.
    varies: Collection[str]

    def sample(self) -> list[int]:
        """The cheapest repeatable run of each kind, and the dearest of all that is still cheap."""
        runs = self.recorded.reindex([*self.taken], columns=[*KINDS, "seconds", "status", *TIMES])
        runs["cost"] = runs["cpu_time"].fillna(runs["time"]).fillna(0)
        runs["trivial"] = runs["status"] == "infeasible"
        by_clock = runs["seconds"].astype(float).lt(math.inf)
        runs = runs[~by_clock | runs["status"].isin(["optimal", "infeasible"])]
        runs = runs.sort_values(["trivial", "cost"], kind="stable")
        cheap = runs[(runs["cost"] <= CHEAP_SECONDS) & ~runs["trivial"]]
        return sorted({*runs.drop_duplicates(list(KINDS)).index, *cheap.index[-1:]})

    def compare(self, rows: Iterable[int], columns: Sequence[str] | None, advice: str) -> bool:
        """Whether the rows repeat. A difference raises, or warns if another release recorded it.

        Without `columns`, all are compared but times and those that the sweep says may vary.
        """
        rows, others = list(rows), {}
        for row in rows:
            measured, release = self.experiment(**self.runs[row]), self.recorded.at[row, "version"]
            steady = [c for c in measured if not _is_time(c) and c not in self.varies]
            for column in steady if columns is None else columns:
                old, new = self.recorded.loc[row].get(column), measured[column]
                if _same(old, new):
                    continue
                if str(release) == __version__:
                    raise AssertionError(
                        f"the record '{self.name}' is stale: {self.runs[row]} has {column} "
                        f"{old!s}, but the code gives {new}. {advice}"
                    )
                others[row] = (
                    f"the record '{self.name}' is from lastmile {release!s}: its row {row} has "
                    f"{column} {old!s}, and lastmile {__version__} gives {new}"
                )
                break
        if others:
            first, *rest = others.values()
            more = f" ({len(rest)} more of the {len(rows)} repeated runs differ)" if rest else ""
            warnings.warn(f"{first}{more}. {advice}", stacklevel=3)
        return not others


def _is_time(column: str) -> bool:
    return bool({"time", "seconds"} & set(column.replace("_", " ").split()))


def _same(old: Any, new: Any) -> bool:
    old, new = record.cell(old), record.cell(new)
    try:
        return old == new or math.isclose(float(old), float(new), rel_tol=1e-7, abs_tol=1e-7)
    except ValueError:
        return False
