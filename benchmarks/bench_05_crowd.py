"""The routing engine beside PyVRP on public instances, a whole simulated day, and the pace of the
paper's search."""

import time
from typing import Any

from benchmarks.harness import Target, Timer, require_data, with_peak_memory
from benchmarks.peer import ENGINES, on_public_file, public_files
from lastmile import crowd
from lastmile.core.run import Run
from lastmile.crowd.heuristics import MultiStagePolicy, optimise_with_lns
from lastmile.crowd.replanning.budget import policy_budget
from lastmile.crowd.simulation.simulator import simulate
from lastmile.study import grid, measure

# Milliseconds for an iteration of `lns` at 550 customers, in release 0.1.
EARLIER_PACE = 1.14


def on_a_day(seconds: float, seed: int) -> dict[str, Any]:
    result = crowd.solve(crowd.generate(550, 0.45, "B4", seed=seed), seconds=seconds)
    return measure(result) | {"rejected": result.details["rejected"]}


def lns_pace(reading: str, benchmark: str, iterations: int, seed: int) -> dict[str, Any]:
    """The processor time of a whole day, over the iterations of all its searches."""
    counts = []

    def search(network: Any, run: Run, start: Any) -> Any:
        counts.append(run.iterations or 0)
        return optimise_with_lns(network, run, start)

    crowd.solve(crowd.generate(10), "lns", iterations=1)  # Compiles it.
    day, began = (
        crowd.generate(550, 0.45, benchmark, reading=reading, seed=seed),
        time.process_time(),
    )
    budget = policy_budget(day, Run(iterations=iterations))
    simulate(day, MultiStagePolicy(budget, search, scenarios=10))
    seconds = time.process_time() - began
    return {"day_seconds": round(seconds, 1), "ms": round(1000 * seconds / sum(counts), 3)}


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
    wanted = grid(reading=["hourly", "paper"], benchmark=["B1", "B4"], iterations=5000, seed=0)
    pace = timed("crowd_lns", lns_pace, wanted)
    rows.append(
        Target(
            "`lns` over a day: 550 customers, B1 and B4, 45%, both readings",
            "5,000 iterations a search",
            f"an iteration at least three times faster than {EARLIER_PACE} ms",
            f"{pace['ms'].min():.2f} to {pace['ms'].max():.2f} ms",
            3 * pace["ms"].max() <= EARLIER_PACE,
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
