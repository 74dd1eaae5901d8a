"""The commands that keep the benchmark libraries, and their pages in the book, up to date."""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from joblib import Parallel, delayed

from benchmarks.library import pages, upkeep
from benchmarks.library.sets import SETS
from lastmile import InputError

SECONDS_BETWEEN_SAVES = 60


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.library", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add_command(function: Callable[..., None], help_text: str) -> argparse.ArgumentParser:
        command = commands.add_parser(function.__name__, help=help_text)
        command.add_argument("problem", choices=SETS)
        command.set_defaults(command=function)
        return command

    add_command(add, "store the instances in sets.py that the library lacks")
    command = add_command(solve, "search for better plans and bounds on the open instances")
    command.add_argument("--seconds", type=float, required=True, help="for each instance")
    command.add_argument("--only", default="", help="the start of the instances' names")
    command.add_argument("--jobs", type=int, default=1)
    command.add_argument(
        "--again", action="store_true", help="also where a search has already had this much time"
    )
    command = add_command(submit, "check a plan of yours, and store it if it is better")
    command.add_argument("name", help="the instance's name")
    command.add_argument("plan", type=Path, help="the folder or workbook that plan.write made")
    command.add_argument("--by", required=True, help="whom to credit")
    add_command(page, "write the library's page again")

    options = parser.parse_args(arguments)
    try:
        options.command(options)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


def add(options: argparse.Namespace) -> None:
    for instance_set in SETS[options.problem]:
        print(f"{instance_set.name}: added {upkeep.add_set(options.problem, instance_set)}")


def solve(options: argparse.Namespace) -> None:
    index = upkeep.read_index(upkeep.library_of(options.problem))
    is_wanted = ~index["proven"] & index.index.str.startswith(options.only)
    if not options.again:
        is_wanted &= index["seconds"] < options.seconds
    searches = Parallel(options.jobs, return_as="generator_unordered")(
        delayed(upkeep.search)(options.problem, name, options.seconds, has_plan)
        for name, has_plan in index.loc[is_wanted, "best"].notna().items()
    )

    finished = []
    last_save = time.monotonic()
    try:
        for submission in searches:
            finished.append(submission)
            if time.monotonic() > last_save + SECONDS_BETWEEN_SAVES:
                upkeep.store(options.problem, finished)
                finished = []
                last_save = time.monotonic()
    finally:
        upkeep.store(options.problem, finished)
    page(options)
    table = upkeep.library_of(options.problem).table()
    print(table.groupby("set", sort=False)["proven"].agg(instances="size", proven="sum"))


def submit(options: argparse.Namespace) -> None:
    submission = upkeep.read_submission(options.problem, options.name, options.plan, options.by)
    best = upkeep.library_of(options.problem).table().at[options.name, "best"]
    if not upkeep.store(options.problem, [submission]):
        raise InputError(
            f"the plan is feasible, but its {submission.objective:.10g} does not beat {best:.10g}"
        )
    page(options)
    print(f"Stored: {submission.objective:.10g} beats {best:.10g}.")


def page(options: argparse.Namespace) -> None:
    pages.write(options.problem)
