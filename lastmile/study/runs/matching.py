"""Find the saved run, if there is one, that stands for each wanted run."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from lastmile.study.runs import files_read, record
from lastmile.study.runs.fingerprint import as_recorded
from lastmile.study.runs.keys import Keys
from lastmile.study.runs.record import FILES_READ, FINGERPRINT, RUN_KEY, Row

# An experiment may hand these on to `solve` or `generate` without naming them.
PASSED_ON = ("method", "seconds", "iterations", "seed", "solver", "reading")


def by_key(rows: Sequence[Row], wanted: Collection[str]) -> dict[str, Row]:
    """The last row with each wanted key, among those whose input files have not changed."""
    are_unchanged = cache(files_read.are_unchanged)
    return {
        row[RUN_KEY]: row
        for row in rows
        if row.get(RUN_KEY) in wanted and are_unchanged(row.get(FILES_READ, ""))
    }


def from_earlier_releases(
    files: Sequence[Sequence[Row]],
    wanted: Mapping[str, Mapping[str, Any]],
    fingerprint: str,
    keys: Keys,
) -> dict[str, Row]:
    """The rows that releases 0.1 and 0.2 saved for the wanted runs, by the runs' keys.

    Such a row has no key. It is matched on its parameters, and on its fingerprint if it has one.
    Of several files, the last one counts most.
    """
    if all(row.get(RUN_KEY) for rows in files for row in rows):
        return {}
    given = {name for parameters in wanted.values() for name in parameters}
    found: dict[str, Row] = {}
    # A run that was saved again with a key must not go back to its older row when that key stops
    # fitting, unless the fingerprint alone covers all that the run depends on.
    superseded = {row[RUN_KEY] for rows in files for row in rows if row.get(RUN_KEY)}
    for rows in filter(None, files):
        names = sorted(given | _parameter_columns(rows, given, keys.argument_names))
        alike = defaultdict(list)
        for row in rows:
            if row.get(FINGERPRINT, "") in ("", fingerprint):
                alike[tuple(row.get(name, "") for name in names)].append(row)
        for key, parameters in wanted.items():
            cells = tuple(record.cell(as_recorded(parameters.get(name))) for name in names)
            earlier = [row for row in alike[cells] if not row.get(RUN_KEY)]
            is_vouched_for = not keys.new_in_keys and all(row.get(FINGERPRINT) for row in earlier)
            if len(earlier) < len(alike[cells]) and not is_vouched_for:
                superseded.add(key)
            elif earlier and _agree(earlier):
                found[key] = earlier[-1]
    return {key: row for key, row in found.items() if key not in superseded}


def _parameter_columns(
    rows: Sequence[Row], given: Collection[str], argument_names: Collection[str]
) -> set[str]:
    """The columns that held parameters, which a file of those releases does not say.

    It begins with its first run's parameters, so they reach at least to the last one that is still
    given. Other columns count if the experiment has an argument of that name.
    """
    first = next((row for row in rows if not row.get(RUN_KEY)), {})
    header = list(first)
    end = max(
        (at + 1 for at, name in enumerate(header) if name in given and first[name]), default=0
    )
    while end < len(header) and header[end] in (*PASSED_ON, *argument_names):
        end += 1
    return {*header[:end], *(name for name in header if name in argument_names)}


def _agree(rows: Sequence[Row]) -> bool:
    """Rows that differ in more than their times were made with a parameter that is not given."""
    measured = [name for name in rows[0] if name not in record.ABOUT_THE_RUN]
    steady = [name for name in measured if not record.is_time(name)]
    return len({tuple(row[name] for name in steady) for row in rows}) == 1
