"""Put the audit's tallies into words."""

from collections.abc import Sequence

import pandas as pd

from lastmile.study.runs.fingerprint import parameter_as_saved
from lastmile.study.runs.storage import format_cell
from lastmile.workbook.auditing.tally import Tally

MAX_DIFFERENCES_SHOWN = 50


def format_report(tallies: Sequence[Tally], orphaned_files: Sequence[str]) -> str:
    """Write the audit's report.

    Parameters
    ----------
    tallies
        A tally for each experiment.
    orphaned_files
        The names of the files of saved runs that belong to none of those experiments.

    Returns
    -------
    str
        A table with a row for each experiment, then what the audit left out, then the runs that
        differ, and a conclusion.
    """
    paragraphs = []
    if tallies:
        paragraphs.append(pd.DataFrame(map(_table_row, tallies)).to_string(index=False))

    omissions = [line for tally in tallies for line in _describe_omissions(tally)]
    for name in orphaned_files:
        omissions.append(f"{name}: the notebook reached no experiment of this name.")
    if omissions:
        paragraphs.append(_indented_list("What the audit had to leave out:", omissions))

    ignored_columns = sorted({column for tally in tallies for column in _ignored_columns(tally)})
    if ignored_columns:
        paragraphs.append(
            "These measurements count as running times or depend on the machine, so they were not "
            f"compared: {', '.join(ignored_columns)}."
        )

    differences = [line for tally in tallies for line in _describe_differences(tally)]
    if differences:
        shown = differences[:MAX_DIFFERENCES_SHOWN]
        if num_hidden := len(differences) - len(shown):
            shown.append(f"There are {num_hidden:,} more.")
        paragraphs.append(_indented_list("The runs that differ:", shown))

    paragraphs.append(_conclusion(tallies, len(differences)))
    return "\n" + "\n\n".join(paragraphs)


def _table_row(tally: Tally) -> dict[str, str | int]:
    headline_rows = tally.headline_ranks.keys()
    headline_count = f"{len(tally.repeated_rows & headline_rows):,} of {len(headline_rows):,}"
    return {
        "experiment": tally.name,
        "repeated": f"{len(tally.repeated_rows):,} of {len(tally.saved_rows):,}",
        "differ": len(tally.differences),
        "headline runs repeated": headline_count if headline_rows else "-",
    }


def _describe_omissions(tally: Tally) -> list[str]:
    """Return a sentence for each reason why some runs of an experiment can't be repeated."""
    experiment = tally.experiment
    num_repeatable = len(experiment.repeatable_rows())
    num_time_limited = len(tally.saved_rows) - num_repeatable
    num_needing_data = len(tally.rows_needing_data)
    num_untried = num_repeatable - len(tally.repeated_rows) - num_needing_data
    num_unsaved = len(experiment.runs) - len(experiment.results)

    data_reason = "they need public data, which `make data` fetches"
    if num_untried:
        data_reason += f". So may the {num_untried:,} that there was no time to try"

    counts = {
        data_reason: num_needing_data,
        "a time limit may have ended the search, and that depends on the machine": num_time_limited,
        "they took far longer than when they were saved, and were stopped": tally.num_stopped,
        "no result is saved for today's notebook. Compute it with `make`": num_unsaved,
    }
    return [
        f"{tally.name}: {count:,} of its runs can't be repeated, because {reason}."
        for reason, count in counts.items()
        if count
    ]


def _ignored_columns(tally: Tally) -> list[str]:
    """Return the names of an experiment's measurements that the audit does not compare."""
    experiment = tally.experiment
    parameter_names = {name for run in experiment.runs for name in run}
    return [
        column
        for column in experiment.results.columns
        if column not in parameter_names and not experiment.is_compared(column)
    ]


def _describe_differences(tally: Tally) -> list[str]:
    """Return a sentence for each run that differs, with the run's parameters."""
    lines = []
    for row, difference in sorted(tally.differences.items()):
        parameters = ", ".join(
            f"{name}={format_cell(parameter_as_saved(value))}"
            for name, value in tally.experiment.runs[row].items()
        )
        lines.append(f"{tally.name} ({parameters}): {difference}.")
    return lines


def _conclusion(tallies: Sequence[Tally], num_differing: int) -> str:
    num_repeated = sum(len(tally.repeated_rows) for tally in tallies)
    num_saved = sum(len(tally.saved_rows) for tally in tallies)
    summary = f"The audit repeated {num_repeated:,} of the {num_saved:,} saved runs"

    if num_differing:
        return (
            f"{summary}, and {num_differing:,} of those gave another result. If the code was "
            "meant to change them, record the notebook again, as in `make rerun NB=04`."
        )
    if num_repeated:
        return f"{summary}, and none of those gave another result."
    return f"{summary}, so it has tested nothing."


def _indented_list(title: str, lines: Sequence[str]) -> str:
    return "\n".join([title, *(f"  {line}" for line in lines)])
