"""Run several methods on several instances, through the saved runs."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from lastmile.core.arguments import whole_number, workers
from lastmile.core.errors import InputError, listing
from lastmile.core.files import digest
from lastmile.solving import Problem
from lastmile.solving.budget import Budget
from lastmile.solving.user_method import function_name
from lastmile.study.comparing.comparison import Comparison
from lastmile.study.runs.keys import KeyBuilder
from lastmile.study.runs.sweep import grid, sweep
from lastmile.study.session import Study
from lastmile.tables import TabularInstance

Method = str | Callable[..., object] | None
RUN_COLUMNS = ["method", "instance", "seed", "status", "objective", "bound", "time", "failure"]


def compare(
    problem: ModuleType,
    methods: Mapping[str, Method] | Iterable[Method],
    instances: Mapping[str, TabularInstance] | Iterable[str | TabularInstance],
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    seeds: Iterable[int] = (0,),
    solver: str = "highs",
    best_known: Mapping[str, float] | None = None,
    saved_in: str | Path | Study = "build/comparisons",
    jobs: int = 1,
) -> Comparison:
    """Run each method on each instance, check every plan, and compare the results.

    Each run is saved as soon as it ends. A later call reuses the saved runs, unless the method's
    code, the instance or the budget has changed. A method that raises an error, finds no plan or
    breaks a rule has failed on that instance, and the comparison goes on.

    Parameters
    ----------
    problem
        The problem's package, such as ``lastmile.lockers``.
    methods
        The methods, in a list or in a dict that gives each a label. A method is anything that the
        problem's ``solve`` takes: a name, None for our method, or your own function. The others
        are compared with the first.
    instances
        Names from the problem's ``library()``, or your own instances. A dict gives those names.
    seconds, iterations
        The budget of each run, as in ``solve``. With neither, it is 5 seconds.
    seeds
        Each method runs once with each seed. The default is the one seed 0.
    solver
        The solver, as in ``solve``. The default is ``"highs"``, because Gurobi's restricted licence
        forbids publishing its times.
    best_known
        The best known objective of your own instances, by name. An instance from the library has
        the library's value. Any other is measured against the best plan in this comparison.
    saved_in
        The folder for the saved runs; the default is ``build/comparisons``. In a notebook of the
        workbook, pass its `Study`, which then also decides the number of jobs.
    jobs
        How many runs are made at a time. The default of 1 gives the most reliable times.

    Returns
    -------
    Comparison
        The runs, with a table and a figure for a paper.

    Raises
    ------
    InputError
        If an argument is wrong, or an instance's public file has not been downloaded.

    Examples
    --------
    >>> from lastmile import satellite, study
    >>> def all_express(instance):
    ...     return satellite.Plan(instance, {})
    >>> days = [satellite.generate(20, seed=seed) for seed in range(3)]
    >>> comparison = study.compare(satellite, ["bfd+ls", all_express], days)
    >>> comparison.table().loc["all_express", ["wins", "ties", "losses"]].tolist()
    [0, 0, 3]
    """
    description = _description_of(problem)
    labelled = _labelled_methods(description, methods)
    named, library_values = _named_instances(problem, description, instances)
    known = library_values | _checked_values(best_known, named)

    Budget.checked(seconds, iterations, 0, solver)
    budget = {"seconds": seconds, "iterations": iterations, "solver": solver}
    seeds = list(dict.fromkeys(whole_number("each seed", seed) for seed in seeds))
    if not seeds:
        raise InputError("seeds is empty; give at least one, as in seeds=[0]")
    wanted = [
        run
        for name, instance in named.items()
        for run in grid(instance_name=name, instance=instance, seed=seeds, **budget)
    ]

    tables = []
    for label, method in labelled.items():
        experiment = partial(run_method, description.name, method)
        runs = _saved_runs(_file_stem(description, label), experiment, wanted, saved_in, jobs)
        runs = runs.assign(method=label, instance=runs["instance_name"])
        tables.append(runs[RUN_COLUMNS])
    return Comparison(pd.concat(tables, ignore_index=True), known, description.maximise)


def run_method(
    problem: str, method: Method, instance_name: str, instance: TabularInstance, **budget: Any
) -> dict[str, object]:
    """Make one run of a comparison, and return its measurements. A failure is one of them.

    The keys of saved runs hold this function's name, so renaming it would orphan them.
    """
    # An instance caches what methods derive from it, which would favour the methods that run later.
    instance = deepcopy(instance)
    began = time.perf_counter()
    try:
        result = import_module(f"lastmile.{problem}").solve(instance, method, **budget)
    except Exception as error:  # A user's method can raise anything.
        return {
            "status": "failed",
            "objective": None,
            "bound": None,
            "time": round(time.perf_counter() - began, 4),
            "failure": " ".join(f"{type(error).__name__}: {error}".split()),
        }
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "time": round(result.seconds, 4),
        "failure": (result.cause or result.status) if result.plan is None else None,
    }


def _saved_runs(
    stem: str,
    experiment: Callable[..., dict[str, object]],
    wanted: list[dict[str, Any]],
    saved_in: str | Path | Study,
    jobs: int,
) -> pd.DataFrame:
    if isinstance(saved_in, Study):
        return saved_in.sweep(stem, experiment, wanted)
    path = Path(saved_in).expanduser() / f"{stem}.csv"
    return sweep(
        path, experiment, wanted, workers("jobs", jobs), False, keys=KeyBuilder(experiment)
    ).runs


def _file_stem(description: Problem[Any, Any], label: str) -> str:
    """Name the file of one method's runs. The hash keeps labels such as "A+" and "a-" apart."""
    words = "".join(letter if letter.isascii() and letter.isalnum() else "_" for letter in label)
    return f"{description.name}_{words[:40].lower()}_{digest(label.encode())[:6]}"


def _description_of(problem: object) -> Problem[Any, Any]:
    description = getattr(getattr(problem, "methods", None), "PROBLEM", None)
    if not isinstance(description, Problem):
        raise InputError(
            f"problem must be one of the problems' packages, not {problem!r}: "
            "write `from lastmile import lockers`, and pass `lockers`"
        )
    return description


def _labelled_methods(
    description: Problem[Any, Any], methods: Mapping[str, Method] | Iterable[Method]
) -> dict[str, Method]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError('methods must be a list or a dict, as in ["bfd", my_function]')
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        pairs = [(_default_label(method), method) for method in methods]
    if not pairs:
        raise InputError("methods is empty; give at least one")

    labelled = {}
    for label, method in pairs:
        if label in labelled:
            raise InputError(f"two methods are called '{label}'; pass a dict that labels each one")
        # A misspelt name should stop the call, and not count as a failure on every instance.
        labelled[label] = method if callable(method) else description.method_name(method)
    return labelled


def _default_label(method: Method) -> str:
    if callable(method):
        return function_name(method)
    return "default" if method is None else str(method)


def _named_instances(
    problem: ModuleType,
    description: Problem[Any, Any],
    instances: Mapping[str, TabularInstance] | Iterable[str | TabularInstance],
) -> tuple[dict[str, TabularInstance], dict[str, float]]:
    """Return the instances by name, and the library's best known values for those from it."""
    if isinstance(instances, pd.DataFrame | pd.Series):  # Some rows of the library's table.
        instances = instances.index.tolist()
    if isinstance(instances, str) or not isinstance(instances, Iterable):
        raise InputError("instances must be a list of names or of instances, or a dict")

    from_library = []
    if isinstance(instances, Mapping):
        named = {str(name): instance for name, instance in instances.items()}
    else:
        named = {}
        for number, item in enumerate(instances, start=1):
            if not isinstance(item, str):
                named[f"instance {number}"] = item
            elif hasattr(problem, "load"):
                named[item] = problem.load(item)
                from_library.append(item)
            else:
                raise InputError(f"{description.name} has no library: pass instances, not names")

    if not named:
        raise InputError("instances is empty; give at least one")
    wrong = [
        name for name, each in named.items() if not isinstance(each, description.instance_type)
    ]
    if wrong:
        raise InputError(f"{listing(wrong)}: expected an instance of {description.name}")
    return named, problem.library()["best"][from_library].to_dict() if from_library else {}


def _checked_values(
    best_known: Mapping[str, float] | None, named: Mapping[str, TabularInstance]
) -> dict[str, float]:
    values = {} if best_known is None else {str(name): value for name, value in best_known.items()}
    unknown_names = [name for name in values if name not in named]
    if unknown_names:
        raise InputError(
            f"best_known has {listing(unknown_names)}, but the instances are {listing(named)}"
        )
    for name, value in values.items():
        if isinstance(value, str) or value is None or not math.isfinite(value):
            raise InputError(f"best_known must hold finite numbers, but {name} has {value!r}")
    return values
