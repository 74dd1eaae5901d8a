"""Add instances to a library, and keep the better of a stored plan and a new one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.library.sets import InstanceSet
from lastmile import InputError, __version__
from lastmile.core.files import write_text
from lastmile.solving.library import Library
from lastmile.solving.library_files import (
    Entry,
    checksum,
    from_stored,
    layout_of,
    to_stored,
    update_archive,
)
from lastmile.solving.problem import PROOF_TOLERANCE, RESPONSE_TOLERANCE
from lastmile.tables.plan import saved_tables

# `seconds` is the longest search so far, so that an interrupted `solve` can go on where it stopped.
INDEX_TYPES = {
    "set": object,
    "size": "Int64",
    "best": float,
    "bound": float,
    "proven": bool,
    "found_by": object,
    "seconds": float,
    "checksum": object,
}
OUR_NAME = "lastmile " + __version__.rpartition(".")[0]


@dataclass(frozen=True)
class Submission:
    """A checked plan for one instance, with the bound and the search time that came with it."""

    name: str
    plan: Entry
    objective: float
    found_by: str
    bound: float | None = None
    seconds: float = 0.0


def library_of(problem: str) -> Library[Any, Any]:
    return import_module(f"lastmile.{problem}.benchmark_library").LIBRARY


def read_index(library: Library[Any, Any]) -> pd.DataFrame:
    if (library.folder / "index.csv").exists():
        return library.index().astype(INDEX_TYPES)
    return pd.DataFrame(columns=list(INDEX_TYPES)).astype(INDEX_TYPES).rename_axis("name")


def write_index(library: Library[Any, Any], index: pd.DataFrame) -> None:
    write_text(library.folder / "index.csv", index.to_csv(lineterminator="\n"))


def add_set(problem: str, instance_set: InstanceSet) -> int:
    """Store those instances of a set that the library lacks. One that it has never changes."""
    library = library_of(problem)
    index = read_index(library)
    entries = {}
    rows = {}
    for suffix, make_entry in instance_set.members().items():
        name = f"{instance_set.name}-{suffix}"
        if name in index.index:
            continue
        entry = make_entry()
        instance = library.instance_from(entry)
        entries[name] = entry | {"layout": layout_of(instance)}
        rows[name] = {
            "set": instance_set.name,
            "size": len(instance.frames[instance_set.counted_table]),
            "proven": False,
            "seconds": 0.0,
            "checksum": checksum(instance, layout_of(instance)),
        }
    if entries:
        update_archive(library.folder / f"{instance_set.name}.instances.xz", entries)
        new_rows = pd.DataFrame.from_dict(rows, orient="index", columns=list(INDEX_TYPES))
        write_index(library, pd.concat([index, new_rows.astype(INDEX_TYPES)]).rename_axis("name"))
    return len(entries)


def checked_submission(
    problem: str,
    name: str,
    plan: Any,
    found_by: str,
    bound: float | None = None,
    seconds: float = 0.0,
) -> Submission:
    """Check a plan in the form in which it would be stored, against the library's own instance."""
    package = import_module(f"lastmile.{problem}")
    instance = package.load(name)
    entry = to_stored(saved_tables(plan))
    checked = package.check(instance, package.Plan.read(instance, from_stored(entry)))
    if not checked.feasible:
        raise InputError(f"the plan for {name} is not feasible: {checked.violations[0]}")
    if checked.details.get(RESPONSE_TOLERANCE):
        raise InputError(f"the operator's response in the plan for {name} is not proven optimal")
    return Submission(name, entry, checked.cost, found_by, bound, seconds)


def read_submission(problem: str, name: str, path: Path, found_by: str) -> Submission:
    package = import_module(f"lastmile.{problem}")
    plan = package.Plan.read(package.load(name), path)
    return checked_submission(problem, name, plan, found_by)


def search(problem: str, name: str, seconds: float, has_plan: bool) -> Submission:
    """Run our method on one instance, from the best known plan if there is one."""
    package = import_module(f"lastmile.{problem}")
    start = package.best_plan(name) if has_plan else None
    result = package.solve(package.load(name), seconds=seconds, solver="highs", start=start)
    if result.plan is None:
        raise InputError(f"no plan was found for {name} in {seconds:g} s; allow more time")
    return checked_submission(problem, name, result.plan, OUR_NAME, result.bound, seconds)


def store(problem: str, submissions: Iterable[Submission]) -> list[str]:
    """Keep each plan and bound that beats the library's. Returns the names with a new plan."""
    library = library_of(problem)
    index = read_index(library)
    # With this sign, smaller is better for a plan, and larger is better for a bound.
    sign = -1 if import_module(f"lastmile.{problem}.methods").PROBLEM.maximise else 1
    new_plans = {}
    for submission in submissions:
        name = submission.name
        best = sign * index.at[name, "best"]
        tolerance = PROOF_TOLERANCE * abs(submission.objective)
        if math.isnan(best) or sign * submission.objective < best - tolerance:
            best = sign * submission.objective
            new_plans[name] = submission.plan
            index.at[name, "found_by"] = submission.found_by

        bounds = pd.Series([index.at[name, "bound"], submission.bound], dtype=float)
        bound = (sign * bounds).max()
        if bound > best + tolerance:
            raise InputError(
                f"{name} has a plan of {sign * best} past its bound of {sign * bound}. One of the "
                "two is wrong, so nothing was stored; please report this"
            )
        is_proven = bool(bound >= best - tolerance)
        index.at[name, "best"] = sign * best
        index.at[name, "bound"] = sign * (best if is_proven else bound)
        index.at[name, "proven"] = is_proven
        index.at[name, "seconds"] = max(index.at[name, "seconds"], submission.seconds)

    set_of = index["set"].get
    for set_name, names in groupby(sorted(new_plans, key=set_of), key=set_of):
        plans = {name: new_plans[name] for name in names}
        update_archive(library.folder / f"{set_name}.plans.xz", plans)
    write_index(library, index)
    return list(new_plans)
