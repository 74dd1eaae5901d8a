"""The routing engine beside PyVRP on public instances, and a whole simulated day."""

from typing import Any

from benchmarks.harness import Target, Timer, require_data, with_peak_memory
from benchmarks.peer import ENGINES, on_public_file, public_files
from lastmile import crowd
from lastmile.study import grid, measure


def on_a_day(seconds: float, seed: int) -> dict[str, Any]:
    result = crowd.solve(crowd.generate(550, 0.45, "B4", seed=seed), seconds=seconds)
    return measure(result) | {"rejected": result.details["rejected"]}


def targets(timed: Timer) -> list[Target]:
    require_data("solomon", "gehring-homberger")
    wanted = grid(name=public_files("solomon", "*.vrp"), engine=ENGINES, seconds=5)
    mean = timed("crowd_solomon", on_public_file, wanted).groupby("engine")["excess"].mean()
    rows = [
        Target(
            "Solomon, all 56",
            "5 s",
            "mean gap to the optimum at most 0.3%, and no more than PyVRP's",
            f"{mean['lastmile']:.2f}%; PyVRP {mean['pyvrp']:.2f}%",
            mean["lastmile"] <= min(0.3, mean["pyvrp"]),
        )
    ]
    for customers, seconds in [(400, 10), (1000, 60)]:
        files = public_files("gehring-homberger", f"*_{customers // 100}_*.vrp")
        wanted = grid(name=files, engine=ENGINES, seconds=seconds)
        runs = timed(f"crowd_homberger_{customers}", with_peak_memory(on_public_file), wanted)
        mean, peak = (
            runs.groupby("engine")["excess"].mean(),
            runs.groupby("engine")["peak_mb"].max(),
        )
        rows.append(
            Target(
                f"Gehring-Homberger, {customers:,} customers ({len(files)} files)",
                f"{seconds} s",
                "mean gap no more than PyVRP's; under 1 GB",
                f"{mean['lastmile']:.2f}% in {peak['lastmile']} MB; PyVRP {mean['pyvrp']:.2f}%",
                mean["lastmile"] <= mean["pyvrp"] and peak["lastmile"] < 1000,
            )
        )
    days = timed("crowd_day", on_a_day, grid(seconds=20, seed=range(2)))
    checked = (days["status"] == "feasible").sum()
    measured = f"{checked} of {len(days)} days checked; longest {days['time'].max():.1f} s"
    met = checked == len(days) and days["time"].max() <= 22
    return [
        *rows,
        Target("a whole day: 550 customers, B4, 45%", "20 s", "a checked plan", measured, met),
    ]
