"""Count what the audit repeated, and say so in words."""

from collections.abc import Sequence

import pandas as pd

from lastmile.study.runs import record
from lastmile.study.runs.fingerprint import as_recorded
from lastmile.study.runs.staleness import Swept

MOST_DIFFERENCES_SHOWN = 50


class Tally:
    """What became of one experiment's saved runs. Each run is known by its row."""

    def __init__(self, notebook: str, swept: Swept) -> None:
        self.notebook, self.swept = notebook, swept
        self.saved = swept.taken
        self.unsaved = len(swept.runs) - len(swept.recorded)
        ranks = {row: swept.headline_rank(row) for row in self.saved}
        self.headline = {row: rank for row, rank in ranks.items() if rank is not None}
        self.repeated: set[int] = set()
        self.need_data: set[int] = set()
        self.differences: dict[int, str] = {}
        self.unfinished = 0

    @property
    def name(self) -> str:
        return f"{self.notebook}/{self.swept.name}"

    def enter(self, row: int, difference: str, needs_data: bool) -> None:
        (self.need_data if needs_data else self.repeated).add(row)
        if difference:
            self.differences[row] = difference

    def uncompared(self) -> list[str]:
        """The names of the measurements that the audit ignores."""
        given = {name for run in self.swept.runs for name in run}
        measured = [name for name in self.swept.recorded.columns if name not in given]
        return [name for name in measured if not self.swept.is_compared(name)]

    def obstacles(self) -> list[str]:
        """A sentence for each reason why some runs can't be repeated."""
        by_clock = len(self.saved) - len(self.swept.repeatable_rows())
        untried = len(self.saved) - by_clock - len(self.repeated) - len(self.need_data)
        more = f". So may the {untried:,} that there was no time to try" if untried else ""
        reasons = {
            f"they need public data, which `make data` fetches{more}": len(self.need_data),
            "a time limit may have ended the search, and that depends on the machine": by_clock,
            "they took far longer than when they were saved, and were stopped": self.unfinished,
            "no result is saved for today's notebook. Compute it with `make`": self.unsaved,
        }
        return [
            f"{self.name}: {count:,} of its runs can't be repeated, because {reason}."
            for reason, count in reasons.items()
            if count
        ]

    def differing_runs(self) -> list[str]:
        """A sentence for each run that differs, with its parameters."""
        lines = []
        for row, difference in sorted(self.differences.items()):
            run = self.swept.runs[row]
            parameters = ", ".join(f"{name}={record.cell(as_recorded(run[name]))}" for name in run)
            lines.append(f"{self.name} ({parameters}): {difference}.")
        return lines


def report(tallies: Sequence[Tally], unclaimed: Sequence[str]) -> str:
    """A table with a row for each experiment, then what can't be repeated, then what differs."""
    rows = [
        {
            "experiment": tally.name,
            "repeated": f"{len(tally.repeated):,} of {len(tally.saved):,}",
            "differ": len(tally.differences),
            "headline runs repeated": _headline_count(tally),
        }
        for tally in tallies
    ]
    parts = [pd.DataFrame(rows).to_string(index=False)] if rows else []

    obstacles = [line for tally in tallies for line in tally.obstacles()]
    obstacles += [f"{name}: the notebook reached no experiment of this name." for name in unclaimed]
    if obstacles:
        parts.append(_listed("What the audit had to leave out:", obstacles))

    if skipped := sorted({column for tally in tallies for column in tally.uncompared()}):
        parts.append(
            f"These measurements count as running times or depend on the machine, so they were not "
            f"compared: {', '.join(skipped)}."
        )

    differing = [line for tally in tallies for line in tally.differing_runs()]
    repeated = sum(len(tally.repeated) for tally in tallies)
    saved = sum(len(tally.saved) for tally in tallies)
    summary = f"The audit repeated {repeated:,} of the {saved:,} saved runs"
    if differing:
        shown = differing[:MOST_DIFFERENCES_SHOWN]
        if hidden := len(differing) - len(shown):
            shown.append(f"There are {hidden:,} more.")
        parts.append(_listed("The runs that differ:", shown))
        parts.append(
            f"{summary}, and {len(differing):,} of those gave another result. If the code was "
            "meant to change them, record the notebook again, as in `make rerun NB=04`."
        )
    elif repeated:
        parts.append(f"{summary}, and none of those gave another result.")
    else:
        parts.append(f"{summary}, so it has tested nothing.")
    return "\n" + "\n\n".join(parts)


def _headline_count(tally: Tally) -> str:
    repeated = len(tally.repeated & tally.headline.keys())
    return f"{repeated:,} of {len(tally.headline):,}" if tally.headline else "-"


def _listed(title: str, lines: Sequence[str]) -> str:
    return "\n".join([title, *(f"  {line}" for line in lines)])
