"""Choose the processes that compute runs, so that they run the code that the keys describe."""

import os
import sys
import uuid
from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from joblib import Parallel, delayed, effective_n_jobs

from lastmile.core.errors import InputError, listing
from lastmile.core.files import digest
from lastmile.study.runs.keys import Keys, warn

# One run a batch: a finished run must not wait for others before it is saved.
OPTIONS: dict[str, Any] = {"return_as": "generator_unordered", "batch_size": 1}
# For each of the user's numba functions, the experiment that it was last compiled for.
_compiled_for: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def workers_for(keys: Keys, jobs: int, on_a_cluster: bool) -> Parallel:
    """Other processes if they would see the user's modules as this one does, or else this one."""
    if on_a_cluster:
        parallel = Parallel(-1, **OPTIONS)
    elif effective_n_jobs(jobs) == 1:
        return _this_process(keys)
    else:
        # joblib keeps its workers, with their modules, caches and working folder, until the
        # arguments of their initializer change.
        surroundings = str([Path.cwd(), sys.path, dict(os.environ)])
        must_be_new = keys.own_modules or keys.remembering
        token = uuid.uuid4().hex if must_be_new else digest(surroundings.encode())
        parallel = Parallel(jobs, initializer=str, initargs=(token,), **OPTIONS)
    if not (differing := sorted(keys.replaced | _differing_modules(keys.own_modules, parallel))):
        return parallel
    cause = f"{listing(differing)} is not the same here as in a process that imports it anew"
    if on_a_cluster:
        raise InputError(f"{cause}. Copy your files to the cluster, and restart its workers")
    warn(
        f"{cause}, so the runs are computed one at a time, with what is loaded here. To run them "
        "side by side, make the change in the module's file, and restart the kernel."
    )
    return _this_process(keys)


def _this_process(keys: Keys) -> Parallel:
    """A cached function remembers results, and a compiled one the values that it read."""
    experiment = keys.of({})
    for function in keys.remembering:
        if hasattr(function, "cache_clear"):
            function.cache_clear()
        elif _compiled_for.get(function) != experiment:
            function.recompile()
            _compiled_for[function] = experiment
    return Parallel(1, **OPTIONS)


def _differing_modules(names: Collection[str], parallel: Parallel) -> set[str]:
    if not names:
        return set()
    (theirs,) = parallel([delayed(_describe_modules)(names)])
    return {name for name, text in _describe_modules(names).items() if text != theirs[name]}


def _describe_modules(names: Collection[str]) -> dict[str, str]:
    described = {}
    for name in names:
        try:
            described[name] = Keys(import_module(name)).of({})
        except Exception:  # It can't be imported by name, so joblib sends its functions whole.
            described[name] = ""
    return described
