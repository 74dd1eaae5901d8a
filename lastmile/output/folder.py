"""Fill the folder that `--out` names."""

import io
import json
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from lastmile.core.errors import InputError, listing
from lastmile.core.files import content_of, save_files, written
from lastmile.output import loads, maps, pages, routes
from lastmile.solving.result import Result
from lastmile.tables.instance import up_to_date
from lastmile.tables.plan import ABOUT, TabularPlan, saved_tables
from lastmile.tables.writing.excel import seal_of, workbook_of
from lastmile.tables.writing.saving import as_rows, csv_files, in_the_way, tell

WORKBOOK, PICTURE, REPORT = "plan.xlsx", "plan.png", "result.json"
ROUTES, LOADING, GEOJSON, MAP = "routes.html", "loading.html", "routes.geojson", "map.html"
REPORTED = (
    *("problem", "method", "solver", "status", "objective", "bound", "gap", "seconds"),
    *("costs", "details", "cause", "rounding"),
)
DRIVEN = {"routing": routes.routing, "lockers": routes.lockers, "crowd": routes.crowd}
PACKED = {"carriers": loads.carriers, "satellite": loads.satellite, "tariffs": loads.tariffs}


def write(answer: Result[Any] | TabularPlan, folder: str | Path) -> dict[str, Path]:
    """Save a result or a plan as `--out` does, and return the files' paths by name.

    Beside the tables and the picture, drivers get route sheets or loading lists to print, and a map
    if places have a latitude and longitude. A plan is checked, and has no result.json. A file that
    we did not write, or that was changed since, gets a backup name and a warning.
    """
    out = Path(folder)
    if isinstance(answer, Result):
        kind = import_module(f"lastmile.{answer.problem}").Plan
        prepare(out, kind)
        files, messages = (
            _result_files(answer, json.dumps(report(answer), allow_nan=False), out),
            [],
        )
    elif isinstance(answer, TabularPlan):
        plan, kind = up_to_date(answer), type(answer)
        prepare(out, kind)
        broken = import_module(f"lastmile.{_problem(plan)}").check(plan.instance, plan).violations
        files = _plan_files(plan, out, broken)
        messages = [f"the plan is not feasible: {listing(broken, most=3)}"] * bool(broken)
    else:
        raise InputError(f"expected a result or a plan, not a {type(answer).__name__}")
    tell(messages + _install(files, out, kind))
    return {name: out / name for name in files}


def report(result: Result[Any]) -> dict[str, Any]:
    """What result.json holds."""
    tables = {} if result.plan is None else result.plan.tables()
    plan = {name: json.loads(table.to_json(orient="records")) for name, table in tables.items()}
    notes = [] if result.plan is None else list(result.plan.instance.notes)
    return {key: getattr(result, key) for key in REPORTED} | {"notes": notes, "plan": plan}


def prepare(out: Path, kind: type[TabularPlan]) -> None:
    """Refuse a place that is probably the wrong one, before the search and not after it."""
    if out.is_file() or out.suffix.lower() in (".csv", ".xls", ".xlsx", ".xlsm"):
        raise InputError(f"{out}: --out takes a folder, and writes {WORKBOOK} into it")
    for place in (out, out / WORKBOOK):
        kind.require_free(place)
    if not (written(out, "plan") or (out / REPORT).exists() or (out / f"{ABOUT}.csv").exists()):
        names = [PICTURE, *(f"{table}.csv" for table in kind.TABLES)]
        if taken := [name for name in names if (out / name).exists()]:
            raise InputError(
                f"{out}: the plan would replace your {listing(taken)}; choose another --out"
            )
    out.mkdir(parents=True, exist_ok=True)


def save(result: Result[Any], report: str, out: Path, kind: type[TabularPlan]) -> list[str]:
    """Replace an earlier run's files with this one's, and say what was kept under a backup name."""
    return _install(_result_files(result, report, out), out, kind)


def _result_files(result: Result[Any], report: str, out: Path) -> dict[str, bytes]:
    files = {} if result.plan is None else _plan_files(up_to_date(result.plan), out)
    return files | {REPORT: f"{report}\n".encode()}


def _problem(plan: Any) -> str:
    kinds = (kind for kind in type(plan).__mro__ if kind.__module__.startswith("lastmile."))
    return next(kinds).__module__.split(".")[1]


def _plan_files(plan: Any, out: Path, broken: Sequence[str] = ()) -> dict[str, bytes]:
    tables = saved_tables(plan)
    files = csv_files(tables) | {WORKBOOK: workbook_of(out / WORKBOOK, "plan", as_rows(tables))}
    texts = _pages(plan, broken)
    return files | {PICTURE: _picture(plan)} | {name: text.encode() for name, text in texts.items()}


def _picture(plan: Any) -> bytes:
    from matplotlib.figure import Figure  # Slow to import. Without pyplot, no window can open.

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    import_module(f"lastmile.{_problem(plan)}.plots").plot_plan(plan, figure.subplots())
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    return picture.getvalue()


def _pages(plan: Any, broken: Sequence[str]) -> dict[str, str]:
    problem = _problem(plan)
    sections = [section for section in (DRIVEN | PACKED)[problem](plan) if section.rows]
    if problem in PACKED:
        return {LOADING: pages.sheets("Loading lists", sections, broken)}
    texts = {ROUTES: pages.sheets("Route sheets", sections, broken)}
    features = maps.geojson(plan.instance, sections, maps.places_of(plan.instance))
    if features["features"]:
        texts[GEOJSON] = json.dumps(features, ensure_ascii=False, allow_nan=False) + "\n"
        texts[MAP] = maps.interactive(features)
    return texts


def _install(files: dict[str, bytes], out: Path, kind: type[TabularPlan]) -> list[str]:
    outdated = [] if written(out, "plan") else _unrecorded_run(out)
    if WORKBOOK in files or b"\nformat," in (content_of(out / f"{ABOUT}.csv") or b""):
        tables = [Path(name).stem for name in files if name.endswith(".csv")]
        outdated += in_the_way(out, tables, [*kind.TABLES, ABOUT])
    ours = [WORKBOOK] if seal_of(out / WORKBOOK) == "plan" else []
    return save_files(out, "plan", files, outdated + ours, ours)


def _unrecorded_run(out: Path) -> list[str]:
    """The files of a run that left no ledger, as release 0.1 did. They may have been edited."""
    try:
        earlier = json.loads(content_of(out / REPORT) or b"")
        tables = [f"{name}.csv" for name in earlier["plan"]] if earlier["problem"] else []
    except (ValueError, KeyError, TypeError):
        return []
    return (
        [*tables, f"{ABOUT}.csv", WORKBOOK, PICTURE, ROUTES, LOADING, GEOJSON, MAP]
        if tables
        else []
    )
