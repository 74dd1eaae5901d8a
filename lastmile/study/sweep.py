"""Run a function over a grid of parameters, taking from the record what is already there."""

import io
import os
import time
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from lastmile.core import progress
from lastmile.core.errors import InputError
from lastmile.core.result import Result
from lastmile.study import cluster, record
from lastmile.study.data import missing_data
from lastmile.study.fingerprint import as_recorded

FINGERPRINT = "fingerprint"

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
) -> Sweep:
    """A row for each wanted run, in order. Each is recorded as soon as it finishes.

    A recorded run is taken if its parameters match, and its `fingerprint` if it has one. Runs are
    also taken from the record `shared`, which is never written to.
    A fresh sweep collects its runs beside the record and replaces it once all are done, so it too
    resumes, and an interrupt loses neither the old runs nor the new.
    """
    wanted = list(wanted)
    names = list(dict.fromkeys(name for parameters in wanted for name in parameters))
    working = path.with_suffix(".fresh.csv") if fresh else path
    if not wanted:
        return Sweep(pd.DataFrame(), 0, 0)

    def key(run: Parameters) -> record.Key:
        cells = (record.cell(as_recorded(run.get(name))) for name in names)
        return *cells, run.get(FINGERPRINT) or fingerprint

    unique = {key(parameters): parameters for parameters in wanted}
    borrowed = record.read(shared) if shared and not fresh else []
    recorded = {key(row) for row in [*record.read(working), *borrowed]}
    missing = [parameters for run, parameters in unique.items() if run not in recorded]
    if missing:
        with cluster.connected(scheduler):
            _compute(working, experiment, missing, -1 if scheduler else jobs, fingerprint)
    if fresh:
        record.promote(working, path, key, set(unique))

    rows = {key(row): row for row in [*record.read(path), *borrowed]}
    text = record.as_text(rows[key(parameters)] for parameters in wanted)
    runs = pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])
    runs = runs.drop(columns=FINGERPRINT, errors="ignore")
    # Parameters come back as they were given, not as the CSV reader would guess them.
    runs[names] = pd.DataFrame(wanted, columns=names)
    taken = [row for row, parameters in enumerate(wanted) if key(parameters) in recorded]
    return Sweep(runs, len(unique) - len(missing), len(missing), taken)


def _processor_seconds() -> float:
    return time.process_time() + os.times().children_user + os.times().children_system


def _attempt(
    experiment: Experiment, parameters: Parameters, fingerprint: str
) -> dict[str, Any] | str | InputError:
    """The finished run, or what went wrong with it."""
    began = _processor_seconds()
    try:
        measured = experiment(**parameters)
        if clash := set(measured) & {*parameters, *record.PROVENANCE}:
            raise InputError(f"a measurement has the name of a parameter: {', '.join(clash)}")
    except Exception as error:
        return missing_data(error) or f"{dict(parameters)}\n{traceback.format_exc(limit=-3)}"
    run = {name: as_recorded(value) for name, value in parameters.items()}
    run |= {**measured, **record.provenance()}
    if fingerprint:
        run.setdefault("cpu_time", round(_processor_seconds() - began, 3))
        run[FINGERPRINT] = fingerprint
    return run


def _compute(
    path: Path, experiment: Experiment, missing: list[Parameters], jobs: int, fingerprint: str
) -> None:
    # One run a batch: a finished run must not wait for others before it is recorded.
    parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
    attempts = parallel(delayed(_attempt)(experiment, run, fingerprint) for run in missing)
    failures, absent, hidden = [], [], not progress.is_watched()
    for attempt in tqdm(attempts, path.stem, total=len(missing), leave=False, disable=hidden):
        if isinstance(attempt, InputError):
            absent.append(attempt)
        elif isinstance(attempt, str):
            failures.append(attempt)
        else:
            record.append(path, attempt)
    if absent and not failures:
        raise min(absent, key=str)
    if failures:
        raise RuntimeError(
            f"{len(failures)} of {len(missing)} runs failed and will be tried again next time; "
            f"the others are recorded. The first was {failures[0]}"
        )
