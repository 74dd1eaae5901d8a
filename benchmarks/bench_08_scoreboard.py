"""Each default beside the paper's best method and its MIP, at equal time, and at larger sizes."""

import time
from typing import Any

from benchmarks.harness import Target, Timer, with_peak_memory
from lastmile import SolverError, carriers, crowd, lockers, satellite, tariffs
from lastmile.study import grid, measure

SECONDS = 10
# The module, the paper's largest size, its best method, and its MIP. Crowd's takes no real day.
PAPERS: dict[str, tuple[Any, int, str, str | None]] = {
    "carriers": (carriers, 1000, "mbm", "mip"),
    "satellite": (satellite, 2000, "bfd+ls", "mip"),
    "tariffs": (tariffs, 1000, "m2", "m1"),
    "lockers": (lockers, 75, "ils", "mip"),
    "crowd": (crowd, 550, "lns", None),
}


def _instance(problem: str, times: int) -> Any:
    size = times * PAPERS[problem][1]
    if problem == "carriers":
        return carriers.generate_tender(size, seed=1)
    if problem == "satellite":
        return satellite.generate(size, slots=5, alpha=0.5, seed=1)
    if problem == "tariffs":
        return tariffs.generate(size, slots=5, seed=1)
    if problem == "lockers":
        return lockers.generate(size, 5 * times, seed=1)
    return crowd.generate(size, 0.45, vans=6 * times, bikes=4 * times, drivers=20 * times, seed=1)


def on_paper(problem: str, times: int, method: str, seconds: float) -> dict[str, Any]:
    instance, began = _instance(problem, times), time.perf_counter()
    try:
        result = PAPERS[problem][0].solve(instance, method, seconds, solver="highs")
    except SolverError as error:
        if "past the limit" not in str(error):
            raise
        return {"status": "too large", "time": round(time.perf_counter() - began, 4)}
    # Revenue from a response that is not proven optimal can't be compared.
    unproven = result.details.get("response tolerance")
    return measure(result) | (
        {"status": "response not proven", "objective": None} if unproven else {}
    )


def targets(timed: Timer) -> list[Target]:
    wanted = [
        run
        for problem, (_, _, best, model) in PAPERS.items()
        for times, methods in [
            (1, ["default", best, model]),
            (3, ["default", best]),
            (10, ["default", best]),
        ]
        for run in grid(
            problem=problem, times=times, method=[*filter(None, methods)], seconds=SECONDS
        )
    ]
    runs = timed("scoreboard_runs", with_peak_memory(on_paper), wanted)
    rows = []
    for problem, own in runs.groupby("problem", sort=False):
        ours = own[own["method"] == "default"].set_index("times")
        sign = -1 if problem == "tariffs" else 1
        lead = sign * (own["objective"] - own["times"].map(ours["objective"]))
        behind = int((lead < -1e-6).sum() + ours["objective"].isna().sum())
        sizes = ", ".join(f"{run.time:.1f} s and {run.peak_mb} MB" for run in ours.itertuples())
        rows.append(
            Target(
                f"{problem}: 1, 3 and 10 times {PAPERS[str(problem)][1]:,}",
                f"{SECONDS} s",
                "never behind the paper's methods; on time",
                f"behind on {behind}; {sizes}",
                behind == 0 and ours["time"].max() <= 1.1 * SECONDS,
            )
        )
    return rows
