"""Run a function over a grid of parameters, taking from the record what is already there."""

import os
import time
import traceback
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from pickle import PicklingError
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from lastmile.core import progress
from lastmile.core.errors import InputError, listing
from lastmile.solving.result import Result
from lastmile.study.public_data import missing_data
from lastmile.study.runs import cluster, files_read, matching, record
from lastmile.study.runs.fingerprint import as_recorded
from lastmile.study.runs.keys import Keys, warn
from lastmile.study.runs.record import FINGERPRINT, RUN_KEY
from lastmile.study.runs.workers import workers_for

Parameters = Mapping[str, Any]
Experiment = Callable[..., Mapping[str, Any]]


def grid(**axes: Any) -> list[dict[str, Any]]:
    """Every combination of the axes. A list, tuple or range is an axis; anything else is fixed."""
    values = [axis if isinstance(axis, list | tuple | range) else [axis] for axis in axes.values()]
    return [dict(zip(axes, combination, strict=True)) for combination in product(*values)]


def measure(result: Result[Any]) -> dict[str, Any]:
    """The measurements that most runs record."""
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
class Sweep:
    """`runs` has a row for each wanted run. `rows_taken` has one row for each run that was
    saved beforehand, although a grid may ask for a run twice.
    """

    runs: pd.DataFrame
    taken: int
    computed: int
    rows_taken: Sequence[int] = ()


def sweep(
    path: Path,
    experiment: Experiment,
    wanted: Iterable[Parameters],
    jobs: int,
    fresh: bool,
    scheduler: str = "",
    *,
    fingerprint: str = "",
    shared: Path | None = None,
    keys: Keys | None = None,
    computes: bool = True,
    keeps_other_runs: bool = False,
) -> Sweep:
    """A row for each wanted run, in order. Each is saved in `path` as soon as it finishes.

    A saved run is taken if it has the key that `keys` gives, and the files that it read have not
    changed. Without `keys`, a key covers only the parameters and the caller's `fingerprint`.
    Runs are also taken from the file `shared`, which is never written to. With `computes` off, a
    run that is not saved gets no row.

    A fresh sweep collects its runs beside the saved ones and replaces those once all are done, so
    it too resumes, and an interrupt loses neither the old runs nor the new. With
    `keeps_other_runs`, it replaces only the runs that it computed.
    """
    if not (wanted := list(wanted)):
        return Sweep(pd.DataFrame(), 0, 0)
    keys_cover_code = keys is not None
    keys = keys or Keys(fingerprint)
    # An experiment may change its arguments, so their keys are taken first.
    order = [keys.of(parameters) for parameters in wanted]
    unique = dict(zip(order, wanted, strict=True))
    working = path.with_suffix(".fresh.csv") if fresh else path
    if fresh:
        files = [record.resume(working)]
    else:
        files = [record.read(shared) if shared else [], record.read(path)]
    saved = matching.by_key([row for rows in files for row in rows], unique)
    keyless = matching.from_earlier_releases(files, unique, fingerprint, keys)
    _warn_of_gaps(path.stem, keys, list(keyless.values()) if keys_cover_code else [])
    saved |= keyless

    missing = {key: run for key, run in unique.items() if key not in saved and computes}
    made: set[tuple[str, str]] = set()
    if missing:
        with cluster.connected(scheduler):
            workers = workers_for(keys, jobs, bool(scheduler))
            try:
                made = _compute(working, experiment, missing, workers, fingerprint)
            except (PicklingError, BrokenExecutor) as error:
                error.add_note("If the experiment can't be sent to other processes, pass jobs=1.")
                raise
    if fresh:
        record.promote(working, path, unique, keeps_other_runs)
    rows = dict(saved)
    if made:  # Of two sweeps at once, both give the row that was saved.
        made_rows = [row for row in record.read(path) if record.identity(row) in made]
        rows |= {row[RUN_KEY]: row for row in made_rows}

    found = [at for at, key in enumerate(order) if key in rows]
    if not found:
        return Sweep(pd.DataFrame(), 0, 0)
    runs = record.as_frame([rows[order[at]] for at in found]).set_axis(pd.Index(found))
    # Parameters come back as they were given, not as the CSV reader would guess them.
    names = list(dict.fromkeys(name for parameters in wanted for name in parameters))
    runs[names] = pd.DataFrame(wanted, columns=names)
    if len(found) == len(wanted):
        runs = runs.reset_index(drop=True)
    first_rows = {key: at for at, key in reversed(list(enumerate(order))) if key in saved}
    return Sweep(runs, len(saved), len(missing), sorted(first_rows.values()))


def _warn_of_gaps(name: str, keys: Keys, keyless: Sequence[record.Row]) -> None:
    """Name whatever could change without the saved runs being computed again."""
    remedy = "pass fresh=True to the Study to compute the runs again"
    if keys.uncovered:
        warn(
            f"{name}: a change to {listing(sorted(keys.uncovered))} can't be noticed, so saved "
            f"runs are reused whatever happens there. After such a change, {remedy}."
        )
    if keys.edited_files:
        warn(
            f"{name}: {listing(sorted(keys.edited_files))} changed after Python loaded it, so "
            "these runs may use the old code. Restart the kernel or the script, and run again."
        )
    unchecked = sorted(keys.new_in_keys)
    if not all(row.get(FINGERPRINT) for row in keyless):
        unchecked = ["the experiment's code"]
    if keyless and unchecked:
        warn(
            f"{name}: {len(keyless)} runs were saved by an earlier release of lastmile, which "
            f"can't tell whether {listing(unchecked)} changed since then. If so, {remedy}."
        )


def _processor_seconds() -> float:
    return time.process_time() + os.times().children_user + os.times().children_system


def _attempt(
    experiment: Experiment, parameters: Parameters, key: str, fingerprint: str, batch: str
) -> dict[str, Any] | str | InputError:
    """The finished run, or what went wrong with it."""
    run = {name: as_recorded(value) for name, value in parameters.items()}
    began = _processor_seconds()
    try:
        with files_read.watched(batch) as inputs:
            measured = experiment(**parameters)
        if clash := set(measured) & {*parameters, *record.PROVENANCE}:
            raise InputError(f"a measurement has the name of a parameter: {', '.join(clash)}")
        if clash := {*measured, *parameters} & set(record.BOOKKEEPING):
            raise InputError(f"saved runs have a column {listing(clash)}; choose another name")
    except Exception as error:
        return missing_data(error) or f"{dict(parameters)}\n{traceback.format_exc(limit=-3)}"
    run |= measured
    run.setdefault("cpu_time", round(_processor_seconds() - began, 3))
    run |= {FINGERPRINT: fingerprint, RUN_KEY: key, record.FILES_READ: inputs.as_text()}
    return run | {record.TEXT_COLUMNS: record.text_columns(measured)} | record.provenance()


def _compute(
    path: Path,
    experiment: Experiment,
    missing: Mapping[str, Parameters],
    workers: Parallel,
    fingerprint: str,
) -> set[tuple[str, str]]:
    """Compute and save the runs, and return the identity of each."""
    batch = uuid.uuid4().hex
    attempts = workers(
        delayed(_attempt)(experiment, run, key, fingerprint, batch) for key, run in missing.items()
    )
    made, failures, absent, hidden = set(), [], [], not progress.is_watched()
    for attempt in tqdm(attempts, path.stem, total=len(missing), leave=False, disable=hidden):
        if isinstance(attempt, InputError):
            absent.append(attempt)
        elif isinstance(attempt, str):
            failures.append(attempt)
        else:
            record.append(path, attempt)
            made.add(record.identity(attempt))
    if absent and not failures:
        raise min(absent, key=str)
    if failures:
        raise RuntimeError(
            f"{len(failures)} of {len(missing)} runs failed and will be tried again next time; "
            f"the others are recorded. The first was {failures[0]}"
        )
    return made
