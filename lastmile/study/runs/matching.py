"""Find the saved run, if there is one, that stands for each wanted run."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache

from lastmile.study.runs import files_read, storage
from lastmile.study.runs.fingerprint import parameter_as_saved
from lastmile.study.runs.keys import KeyBuilder
from lastmile.study.runs.storage import FILES_READ, FINGERPRINT, RUN_KEY, Row

# An experiment may pass these on to `solve` or `generate` without naming them as its arguments.
FORWARDED_PARAMETERS = ("method", "seconds", "iterations", "seed", "solver", "reading")


def match_by_key(rows: Sequence[Row], wanted_keys: Collection[str]) -> dict[str, Row]:
    """Find the saved runs that have the wanted keys, and whose input files have not changed.

    Parameters
    ----------
    rows
        The saved runs. Of several that match, the last one is taken.
    wanted_keys
        The keys of the wanted runs.

    Returns
    -------
    dict
        The row for each key that has one.
    """
    are_unchanged = cache(files_read.are_unchanged)
    return {
        row[RUN_KEY]: row
        for row in rows
        if row.get(RUN_KEY) in wanted_keys and are_unchanged(row.get(FILES_READ, ""))
    }


def match_old_rows(
    rows_by_file: Sequence[Sequence[Row]],
    wanted: Mapping[str, Mapping[str, object]],
    fingerprint: str,
    keys: KeyBuilder,
) -> dict[str, Row]:
    """Find the wanted runs among the old rows, which releases 0.1 and 0.2 saved without a key.

    An old row is matched on its parameters, and on its fingerprint if it has one.

    Parameters
    ----------
    rows_by_file
        The rows of each file of saved runs. A later file takes precedence.
    wanted
        The parameters of each wanted run, by its key.
    fingerprint
        The experiment's fingerprint.
    keys
        The builder of those keys, which knows the experiment's arguments and imports.

    Returns
    -------
    dict
        The old row for each key that has one.
    """
    all_rows = [row for rows in rows_by_file for row in rows]
    if all(row.get(RUN_KEY) for row in all_rows):
        return {}

    given_names = {name for parameters in wanted.values() for name in parameters}
    superseded = {row[RUN_KEY] for row in all_rows if row.get(RUN_KEY)}
    matches: dict[str, Row] = {}
    for rows in filter(None, rows_by_file):
        columns = sorted(given_names | _parameter_columns(rows, given_names, keys.argument_names))
        groups = _group_by_parameters(rows, columns, fingerprint)

        for key, parameters in wanted.items():
            values = [parameter_as_saved(parameters.get(column)) for column in columns]
            candidates = groups.get(tuple(map(storage.format_cell, values)), [])
            old_rows = [row for row in candidates if not row.get(RUN_KEY)]

            # A run that was saved again with a key must not go back to its old row when that key
            # stops fitting, unless the fingerprint alone covers all that the run depends on.
            was_saved_again = len(old_rows) < len(candidates)
            if was_saved_again and not _fingerprint_suffices(old_rows, keys):
                superseded.add(key)
            elif old_rows and _have_same_results(old_rows):
                matches[key] = old_rows[-1]

    return {key: row for key, row in matches.items() if key not in superseded}


def _parameter_columns(
    rows: Sequence[Row], given_names: Collection[str], argument_names: Collection[str]
) -> set[str]:
    """Infer which columns of the old rows held parameters, because their file does not say.

    The header begins with the parameters of the first run. So the parameters reach at least to the
    last column that is still given, and on through the columns that are named like parameters.
    A later column counts if the experiment has an argument of that name.
    """
    first_row = next((row for row in rows if not row.get(RUN_KEY)), {})
    header = list(first_row)

    num_leading = 0
    for position, name in enumerate(header, start=1):
        if name in given_names and first_row[name]:
            num_leading = position

    likely_names = {*FORWARDED_PARAMETERS, *argument_names}
    while num_leading < len(header) and header[num_leading] in likely_names:
        num_leading += 1

    return set(header[:num_leading]) | set(header).intersection(argument_names)


def _group_by_parameters(
    rows: Sequence[Row], columns: Sequence[str], fingerprint: str
) -> dict[tuple[str, ...], list[Row]]:
    """Group the rows that have this fingerprint, or none, by their cells in the columns."""
    groups = defaultdict(list)
    for row in rows:
        if row.get(FINGERPRINT, "") in ("", fingerprint):
            cells = tuple(row.get(column, "") for column in columns)
            groups[cells].append(row)
    return groups


def _fingerprint_suffices(old_rows: Sequence[Row], keys: KeyBuilder) -> bool:
    return not keys.missed_by_fingerprint and all(row.get(FINGERPRINT) for row in old_rows)


def _have_same_results(rows: Sequence[Row]) -> bool:
    """Return whether rows differ only in their times.

    Rows that differ in more were made with some parameter that is no longer given.
    """
    columns = [
        column
        for column in rows[0]
        if column not in storage.METADATA_COLUMNS and not storage.is_time_column(column)
    ]
    results = {tuple(row[column] for column in columns) for row in rows}
    return len(results) == 1
