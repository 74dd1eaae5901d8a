"""The `lastmile` command."""

import argparse
import json
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from lastmile import __version__
from lastmile.errors import InputError, SolverError
from lastmile.files import write_text
from lastmile.mip import SOLVERS
from lastmile.result import Result

PROBLEMS = ("carriers", "satellite", "lockers")
REPORTED = (
    "problem",
    "method",
    "solver",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "costs",
    "cause",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 if there is an answer, "infeasible" included, and with 2 on bad input."""
    options = _parser().parse_args(arguments)
    try:
        _solve(options)
    except (InputError, SolverError, OSError) as error:
        print(f"lastmile: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lastmile: interrupted", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lastmile", description="Plan last-mile deliveries.")
    parser.add_argument("--version", action="version", version=f"lastmile {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("solve", help="solve one instance and check the plan").add_argument
    add("problem", choices=PROBLEMS)
    add(
        "path", type=Path, help="a folder of CSV files, an Excel workbook or a public format's file"
    )
    add("--method", help="one of the paper's methods (default: our best)")
    add("--seconds", type=float, help="time limit (default: 5, unless --iterations is given)")
    add("--iterations", type=int, help="iteration limit, for runs that repeat exactly")
    add("--seed", type=int, default=0)
    add("--solver", choices=SOLVERS, default="auto")
    add(
        "--set",
        dest="settings",
        metavar="NAME=VALUE",
        type=_setting,
        nargs="+",
        action="extend",
        default=[],
        help="override settings, such as radius=25",
    )
    add("--out", type=Path, metavar="DIR", help="write the plan's tables and result.json there")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    return parser


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, found '{text}'")
    return name, value


def _solve(options: argparse.Namespace) -> None:
    paper = import_module(f"lastmile.{options.problem}")
    instance = paper.read(options.path, **dict(options.settings))
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)  # Fail before the search, not after it.
    result = paper.solve(
        instance, options.method, options.seconds, options.iterations, options.seed, options.solver
    )
    tables = {} if result.plan is None else result.plan.tables()
    report = json.dumps(_report(result, tables), allow_nan=False)
    print(report if options.json else f"{result}\nseconds    {result.seconds:.2f}")
    if options.out:
        for name, table in tables.items():
            write_text(options.out / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
        for name in set(paper.Plan.TABLES) - set(tables):  # An earlier run's plan would mislead.
            (options.out / f"{name}.csv").unlink(missing_ok=True)
        write_text(options.out / "result.json", report + "\n")


def _report(result: Result[Any], tables: dict[str, Any]) -> dict[str, Any]:
    plan = {name: json.loads(table.to_json(orient="records")) for name, table in tables.items()}
    return {key: getattr(result, key) for key in REPORTED} | {"plan": plan}
