"""Run an experiment over a grid of parameters, and reuse the runs that are already saved."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.core.errors import listing
from lastmile.solving.result import Result
from lastmile.study.runs import cluster, matching, storage
from lastmile.study.runs.compute import Experiment, Parameters, compute_and_save
from lastmile.study.runs.keys import KeyBuilder
from lastmile.study.runs.storage import FINGERPRINT, RUN_KEY, Row
from lastmile.study.runs.warning import warn_every_time
from lastmile.study.runs.workers import choose_workers

HOW_TO_RECOMPUTE = "pass fresh=True to the Study to compute the runs again"


def grid(**axes: object) -> list[dict[str, Any]]:
    """List every combination of some parameters' values, as the runs for `Study.sweep`.

    Parameters
    ----------
    **axes
        The values of each parameter. A list, a tuple or a range gives several values. Anything
        else, such as a number, a text or an array, is one value that all the runs share.

    Returns
    -------
    list
        A dict of parameters for each run. The last parameter varies fastest. To join two grids,
        add their lists.

    Examples
    --------
    >>> from lastmile.study import grid
    >>> grid(orders=[10, 20], method="bfd")
    [{'orders': 10, 'method': 'bfd'}, {'orders': 20, 'method': 'bfd'}]
    """
    values = [axis if isinstance(axis, list | tuple | range) else [axis] for axis in axes.values()]
    return [dict(zip(axes, combination, strict=True)) for combination in product(*values)]


def grid_with(**defaults: object) -> Callable[..., list[dict[str, Any]]]:
    """Make a version of `grid` in which some parameters have default values.

    Parameters
    ----------
    **defaults
        The usual values of each parameter, as `grid` takes them.

    Returns
    -------
    Callable
        A function like `grid`. Its arguments replace the defaults, or add further parameters.

    Examples
    --------
    >>> from lastmile.study import grid_with
    >>> runs_of = grid_with(orders=[10, 20], method="bfd")
    >>> runs_of(orders=50, seed=[1, 2])
    [{'orders': 50, 'method': 'bfd', 'seed': 1}, {'orders': 50, 'method': 'bfd', 'seed': 2}]
    """
    return lambda **axes: grid(**defaults | axes)


def measure(result: Result[Any]) -> dict[str, Any]:
    """Collect the measurements that most experiments save for a run.

    Parameters
    ----------
    result
        What a problem's `solve` returned.

    Returns
    -------
    dict
        ``status``, ``objective``, ``bound`` and ``gap`` are those of the result. ``time`` is the
        seconds that `solve` took, and ``time_to_best`` the seconds until it found its best plan.
        ``solver_used`` names the solver, and is None if the method needed none. Add measurements
        of your own with ``|``.

    Examples
    --------
    >>> from lastmile import satellite
    >>> from lastmile.study import measure
    >>> result = satellite.solve(satellite.generate(10, seed=1), "ffd")
    >>> list(measure(result))
    ['status', 'objective', 'bound', 'gap', 'time', 'time_to_best', 'solver_used']
    """
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "time": round(result.seconds, 4),
        "time_to_best": result.history["seconds"].round(4).max(),
        "solver_used": result.solver,
    }


@dataclass(frozen=True)
class SweepResult:
    """The runs of a sweep, and where they came from.

    Attributes
    ----------
    runs
        A row for each wanted run. Its index is the run's position among the wanted runs.
    num_reused
        The number of different runs that were saved before the sweep.
    num_computed
        The number of different runs that the sweep computed.
    reused_rows
        The row of each run that was saved before. If a run was wanted twice, this is its first row.
    """

    runs: pd.DataFrame
    num_reused: int = 0
    num_computed: int = 0
    reused_rows: Sequence[int] = ()


def sweep(
    path: Path,
    experiment: Experiment,
    wanted: Iterable[Parameters],
    jobs: int,
    fresh: bool,
    scheduler: str = "",
    *,
    fingerprint: str = "",
    committed_path: Path | None = None,
    keys: KeyBuilder | None = None,
    compute_missing: bool = True,
    keep_other_runs: bool = False,
) -> SweepResult:
    """Get a row for each wanted run, by reusing a saved run or else by computing it.

    A saved run is reused if it has the wanted key and the files that it read have not changed.

    Parameters
    ----------
    path
        The CSV file of saved runs. Each new run is added as soon as it ends.
    experiment
        The function that makes one run.
    wanted
        The parameters of each run.
    jobs
        The number of processes that compute runs.
    fresh
        Whether to compute every run again. The new runs are collected in a second file, and replace
        the saved ones once all are done. So an interrupt loses neither the old runs nor the new.
    scheduler
        The address of a Dask scheduler. By default the runs are computed on this machine.
    fingerprint
        The experiment's fingerprint, by which the runs of release 0.2 are found.
    committed_path
        A second file from which runs are reused. It is never written to.
    keys
        The builder of the runs' keys. By default a key covers only the parameters and
        `fingerprint`, and not the experiment's code.
    compute_missing
        If false, a run that is not saved gets no row.
    keep_other_runs
        Whether a fresh sweep keeps the saved runs that are not wanted. By default it drops them.

    Returns
    -------
    SweepResult
        The runs, in the order in which they are wanted.
    """
    wanted = list(wanted)
    if not wanted:
        return SweepResult(pd.DataFrame())

    # An experiment may change its arguments, so the keys are taken before any run is made.
    keys_cover_code = keys is not None
    keys = keys or KeyBuilder(fingerprint)
    run_keys = [keys.key_for(parameters) for parameters in wanted]
    wanted_by_key = dict(zip(run_keys, wanted, strict=True))

    # Find the runs that are saved.
    if fresh:
        working_path = path.with_suffix(".fresh.csv")
        rows_by_file = [storage.resume_fresh_runs(working_path)]
    else:
        working_path = path
        rows_by_file = [storage.read(file) for file in (committed_path, path) if file]
    saved = matching.match_by_key([row for rows in rows_by_file for row in rows], wanted_by_key)
    old_rows = matching.match_old_rows(rows_by_file, wanted_by_key, fingerprint, keys)
    saved |= old_rows

    _warn_about_untracked_changes(path.stem, keys)
    if old_rows and keys_cover_code:
        _warn_about_old_rows(path.stem, keys, old_rows.values())

    # Compute the others.
    missing = {key: run for key, run in wanted_by_key.items() if key not in saved}
    computed: set[storage.RunIdentity] = set()
    if missing and compute_missing:
        with cluster.connect(scheduler):
            workers = choose_workers(keys, jobs, on_cluster=bool(scheduler))
            computed = compute_and_save(working_path, experiment, missing, workers, fingerprint)
    if fresh:
        storage.replace_with_fresh_runs(working_path, path, wanted_by_key, keep_other_runs)

    rows_by_key = saved | _read_back(path, computed)
    if not rows_by_key:
        return SweepResult(pd.DataFrame())
    return SweepResult(
        runs=_make_table(wanted, run_keys, rows_by_key),
        num_reused=len(saved),
        num_computed=len(computed),
        reused_rows=_first_positions(run_keys, saved),
    )


def _read_back(path: Path, computed: Collection[storage.RunIdentity]) -> dict[str, Row]:
    """Read the computed runs from their file, so that two sweeps at once return the same rows."""
    if not computed:
        return {}
    rows = storage.read(path)
    return {row[RUN_KEY]: row for row in rows if storage.run_identity(row) in computed}


def _make_table(
    wanted: Sequence[Parameters], run_keys: Sequence[str], rows_by_key: Mapping[str, Row]
) -> pd.DataFrame:
    """Make a table of the wanted runs that have a row, indexed by their positions."""
    positions = [position for position, key in enumerate(run_keys) if key in rows_by_key]
    rows = [rows_by_key[run_keys[position]] for position in positions]
    table = storage.to_frame(rows).set_axis(pd.Index(positions))

    # Parameters come back as they were given, and not as the CSV reader would guess them.
    names = list(dict.fromkeys(name for parameters in wanted for name in parameters))
    table[names] = pd.DataFrame(wanted, columns=names)

    is_complete = len(positions) == len(wanted)
    return table.reset_index(drop=True) if is_complete else table


def _first_positions(run_keys: Sequence[str], chosen_keys: Collection[str]) -> list[int]:
    """Return the position at which each chosen key first occurs, in increasing order."""
    positions: dict[str, int] = {}
    for position, key in enumerate(run_keys):
        if key in chosen_keys:
            positions.setdefault(key, position)
    return list(positions.values())


def _warn_about_untracked_changes(name: str, keys: KeyBuilder) -> None:
    """Name whatever could change without the saved runs being computed again."""
    if keys.untracked:
        warn_every_time(
            f"{name}: a change to {listing(sorted(keys.untracked))} can't be noticed, so saved "
            f"runs are reused whatever happens there. After such a change, {HOW_TO_RECOMPUTE}."
        )
    if keys.edited_files:
        warn_every_time(
            f"{name}: {listing(sorted(keys.edited_files))} changed after Python loaded it, so "
            "these runs may use the old code. Restart the kernel or the script, and run again."
        )


def _warn_about_old_rows(name: str, keys: KeyBuilder, old_rows: Collection[Row]) -> None:
    """Name what can't be compared for the reused runs that release 0.1 or 0.2 saved."""
    if all(row.get(FINGERPRINT) for row in old_rows):
        not_compared = sorted(keys.missed_by_fingerprint)
    else:
        not_compared = ["the experiment's code"]

    if not_compared:
        warn_every_time(
            f"{name}: {len(old_rows)} runs were saved by an earlier release of lastmile, which "
            f"can't tell whether {listing(not_compared)} changed since then. If so, "
            f"{HOW_TO_RECOMPUTE}."
        )
