"""Fill the folder that ``--out`` names, without destroying any file of the user's."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

from lastmile.core.errors import InputError, listing
from lastmile.core.files import content_of, save_files, written
from lastmile.output import crowd_sheets, loading_lists, route_sheets
from lastmile.output.geojson import feature_collection
from lastmile.output.maps import render_map
from lastmile.output.pages import render_sheets
from lastmile.output.sections import Section
from lastmile.solving.result import Result
from lastmile.tables.instance import with_snapshot
from lastmile.tables.plan import ABOUT_TABLE, TabularPlan, problem_name, saved_tables
from lastmile.tables.writing.excel import build_workbook, read_seal
from lastmile.tables.writing.saving import as_rows, conflicting_files, csv_files, warn_user

if TYPE_CHECKING:  # A command should import only the problem that it solves.
    from lastmile import carriers, crowd, lockers, routing, satellite, tariffs
    from lastmile.mip import Answer

ProblemPlan: TypeAlias = (
    "carriers.Plan | satellite.Plan | tariffs.Plan | lockers.Plan | crowd.Plan | routing.Plan"
)
PlanT = TypeVar("PlanT", bound=TabularPlan)
# The content of each file, by its name.
Files = dict[str, bytes]

WORKBOOK = "plan.xlsx"
PICTURE = "plan.png"
REPORT = "result.json"
ROUTES_PAGE = "routes.html"
LOADING_PAGE = "loading.html"
GEOJSON = "routes.geojson"
MAP_PAGE = "map.html"
ABOUT_TABLE = f"{ABOUT_TABLE}.csv"

REPORTED_FIELDS = (
    "problem",
    "method",
    "solver",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "costs",
    "details",
    "cause",
    "rounding",
)
# The attributes of a model's solution that go into its report.
SOLUTION_FIELDS = ("solver", "status", "objective", "bound", "gap", "seconds", "relaxed")

# Each problem is in one of these two tables, with the function that turns its plan into sections.
ROUTE_SHEETS: dict[str, Callable[..., Iterator[Section]]] = {
    "routing": route_sheets.routing_sections,
    "lockers": route_sheets.lockers_sections,
    "crowd": crowd_sheets.crowd_sections,
}
LOADING_LISTS: dict[str, Callable[..., Iterator[Section]]] = {
    "carriers": loading_lists.carriers_sections,
    "satellite": loading_lists.satellite_sections,
    "tariffs": loading_lists.tariffs_sections,
}


def write(answer: "Result[PlanT] | Answer | TabularPlan", folder: str | Path) -> dict[str, Path]:
    """Save a result, a model's solution or a plan in a folder, with the files of ``--out``.

    The files of an earlier run are replaced. A file that we did not write, or that was changed
    since, is kept under a backup name.

    Parameters
    ----------
    answer
        A result from any problem's `solve`, the solution of a paper's model, or a plan, such as one
        that you edited and read with `Plan.read`. A plan is checked first, and its sheets name any
        rule that it breaks. The plans of several scenarios go into the subfolders ``scenario_0``,
        ``scenario_1`` and so on.
    folder
        The folder to write to. It is created if it does not exist.

    Returns
    -------
    dict
        The path of each file that was written, by its name:

        ``plan.xlsx`` and the CSV files
            The plan's tables, to edit and check.
        ``plan.png``
            The plan's picture.
        ``result.json``
            For a result or a solution: what ``--json`` prints. It is the only file if there is no
            plan.
        ``routes.html``
            For routing, lockers and crowd: a route sheet to print for each vehicle.
        ``routes.geojson``, ``map.html``
            For the same problems, if places have a latitude and longitude: the routes and stops,
            and an interactive map of them.
        ``loading.html``
            For carriers, satellite and tariffs: a loading list to print for each vehicle.

    Raises
    ------
    InputError
        If `answer` is none of these or is fractional, if `folder` names a file, or if the folder
        has no earlier plan and a file of yours would be replaced.

    Warns
    -----
    UserWarning
        If the plan is not feasible, and for each file that gets a backup name.

    Examples
    --------
    >>> from lastmile import output, satellite
    >>> result = satellite.solve(satellite.generate(10, seed=1), "bfd")
    >>> files = output.write(result, "plan")
    >>> sorted(files)
    ['loading.html', 'loads.csv', 'plan.csv', 'plan.png', 'plan.xlsx', 'result.json']
    """
    out = Path(folder)
    messages = []

    if isinstance(answer, Result):
        plan_type = import_module(f"lastmile.{answer.problem}").Plan
        prepare_folder(out, plan_type)
        files = _result_files(answer, json.dumps(result_as_dict(answer), allow_nan=False), out)
    elif isinstance(answer, TabularPlan):
        plan: ProblemPlan = with_snapshot(answer)
        plan_type = type(answer)
        prepare_folder(out, plan_type)

        problem = import_module(f"lastmile.{problem_name(plan_type)}")
        violations = problem.check(plan.instance, plan).violations
        messages += _describe(violations)
        files = _plan_files(plan, out, violations)
    else:
        paths, messages = _write_solution(answer, out)
        warn_user(messages)
        return paths

    messages += _replace_files(files, out, plan_type)
    warn_user(messages)
    return {name: out / name for name in files}


def _describe(violations: Sequence[str]) -> list[str]:
    return [f"the plan is not feasible: {listing(violations, most=3)}"] if violations else []


def _write_solution(solution: object, out: Path) -> tuple[dict[str, Path], list[str]]:
    """Save the solution of a paper's model. Returns the paths by name, and the warnings."""
    from lastmile.mip import Answer  # A command that needs no solver should not import one.

    if not isinstance(solution, Answer):
        given = type(solution).__name__
        raise InputError(f"expected a result or a plan, or a model's solution, not a {given}")

    plan_type = solution._conversion.plan_type
    report = dict.fromkeys(REPORTED_FIELDS) | {
        "problem": problem_name(plan_type),
        "method": "model",
        **{name: getattr(solution, name) for name in SOLUTION_FIELDS},
    }
    if solution.objective is None:
        prepare_folder(out, plan_type)
        files = {REPORT: _as_json(report | {"costs": {}, "details": {}} | _plan_report(None))}
        return {REPORT: out / REPORT}, _replace_files(files, out, plan_type)

    plans = solution._unchecked_plans
    folders = [out] if len(plans) == 1 else [out / f"scenario_{k}" for k in range(len(plans))]
    for folder in dict.fromkeys([out, *folders]):
        prepare_folder(folder, plan_type)

    paths: dict[str, Path] = {}
    messages = []
    for folder, plan, check in zip(folders, plans, solution.checks, strict=True):
        checked = {"costs": check.costs, "details": check.details, "violations": check.violations}
        files = _plan_files(with_snapshot(plan), folder, check.violations)
        files[REPORT] = _as_json(report | checked | _plan_report(plan))
        messages += _describe(check.violations) + _replace_files(files, folder, plan_type)
        paths |= {(folder / name).relative_to(out).as_posix(): folder / name for name in files}
    return paths, messages


def _as_json(report: dict[str, object]) -> bytes:
    return f"{json.dumps(report, allow_nan=False)}\n".encode()


def result_as_dict(result: Result[PlanT]) -> dict[str, object]:
    """Return the content of result.json: the numbers of `result`, and its plan's tables."""
    fields = {name: getattr(result, name) for name in REPORTED_FIELDS}
    return fields | _plan_report(cast("ProblemPlan | None", result.plan))


def _plan_report(plan: "ProblemPlan | None") -> dict[str, object]:
    """Return the notes on a plan's instance, and the plan's tables as lists of rows."""
    if plan is None:
        return {"notes": [], "plan": {}}
    tables = plan.tables().items()
    rows = {name: json.loads(table.to_json(orient="records")) for name, table in tables}
    return {"notes": list(plan.instance.notes), "plan": rows}


def prepare_folder(out: Path, plan_type: type[TabularPlan]) -> None:
    """Create the folder, or refuse it if it is probably the wrong one.

    The command line calls this before the search, so that a mistake costs no time.

    Parameters
    ----------
    out
        The folder.
    plan_type
        The problem's `Plan` class, which gives the names of the tables.

    Raises
    ------
    InputError
        If `out` names a file, or has no earlier plan and a file of the user's would be replaced.
    """
    if out.is_file() or out.suffix.lower() in (".csv", ".xls", ".xlsx", ".xlsm"):
        raise InputError(f"{out}: --out takes a folder, and writes {WORKBOOK} into it")
    plan_type.require_free(out)
    plan_type.require_free(out / WORKBOOK)

    has_earlier_plan = (
        written(out, "plan") or (out / REPORT).exists() or (out / ABOUT_TABLE).exists()
    )
    if not has_earlier_plan:
        names = [PICTURE, *(f"{table}.csv" for table in plan_type.TABLES)]
        taken = [name for name in names if (out / name).exists()]
        if taken:
            raise InputError(
                f"{out}: the plan would replace your {listing(taken)}; choose another --out"
            )

    out.mkdir(parents=True, exist_ok=True)


def save_result(
    result: Result[PlanT], report_json: str, out: Path, plan_type: type[TabularPlan]
) -> list[str]:
    """Replace the files of an earlier run with those of a result.

    Parameters
    ----------
    result
        The result to save.
    report_json
        The text of result.json.
    out
        A folder that `prepare_folder` has accepted.
    plan_type
        The problem's `Plan` class.

    Returns
    -------
    list
        A message for each file that was kept under a backup name.
    """
    return _replace_files(_result_files(result, report_json, out), out, plan_type)


def _result_files(result: Result[PlanT], report_json: str, out: Path) -> Files:
    files = {} if result.plan is None else _plan_files(with_snapshot(result.plan), out)
    files[REPORT] = f"{report_json}\n".encode()
    return files


def _plan_files(plan: ProblemPlan, out: Path, violations: Sequence[str] = ()) -> Files:
    tables = saved_tables(plan)
    files = csv_files(tables)
    files[WORKBOOK] = build_workbook(out / WORKBOOK, "plan", as_rows(tables))
    files[PICTURE] = _draw_picture(plan)
    for name, text in _render_pages(plan, violations).items():
        files[name] = text.encode()
    return files


def _draw_picture(plan: ProblemPlan) -> bytes:
    from matplotlib.figure import Figure  # Slow to import. Without pyplot, no window can open.

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    plan.plot(figure.subplots())

    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def _render_pages(plan: ProblemPlan, violations: Sequence[str]) -> dict[str, str]:
    """Return the text of the sheets, and that of the GeoJSON and the map if the plan has them."""
    problem = problem_name(type(plan))
    make_sections = (ROUTE_SHEETS | LOADING_LISTS)[problem]
    sections = [section for section in make_sections(plan) if section.rows]
    if problem in LOADING_LISTS:
        return {LOADING_PAGE: render_sheets("Loading lists", sections, violations)}

    pages = {ROUTES_PAGE: render_sheets("Route sheets", sections, violations)}
    collection = feature_collection(plan.instance, sections)
    if collection["features"]:
        pages[GEOJSON] = json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n"
        pages[MAP_PAGE] = render_map(collection)
    return pages


def _replace_files(files: Files, out: Path, plan_type: type[TabularPlan]) -> list[str]:
    """Save the files, clear away those of an earlier plan, and return a message for each backup."""
    outdated = [] if written(out, "plan") else _files_of_unrecorded_run(out)

    # A table that stayed behind could be read as a part of the new plan.
    has_new_plan = WORKBOOK in files
    if has_new_plan or _has_saved_plan(out):
        new_tables = [Path(name).stem for name in files if name.endswith(".csv")]
        outdated += conflicting_files(out, new_tables, [*plan_type.TABLES, ABOUT_TABLE])

    # A workbook carries its own seal, which shows that we wrote it and that nobody has changed it.
    sealed = [WORKBOOK] if read_seal(out / WORKBOOK) == "plan" else []
    return save_files(out, "plan", files, outdated + sealed, sealed)


def _has_saved_plan(out: Path) -> bool:
    """Tell our plan.csv from a user's file of that name, by its row for the format's version."""
    content = content_of(out / ABOUT_TABLE) or b""
    return b"\nformat," in content


def _files_of_unrecorded_run(out: Path) -> list[str]:
    """List the files of a run that kept no record of what it wrote, as those of release 0.1."""
    try:
        earlier = json.loads(content_of(out / REPORT) or b"")
        tables = [f"{name}.csv" for name in earlier["plan"]] if earlier["problem"] else []
    except (ValueError, KeyError, TypeError):  # There is no result.json, or it is not ours.
        return []

    if not tables:
        return []
    return [*tables, ABOUT_TABLE, WORKBOOK, PICTURE, ROUTES_PAGE, LOADING_PAGE, GEOJSON, MAP_PAGE]
