"""The packing engine on every class of the satellite paper's Table 1, and at 20,000 orders."""

from typing import Any

from benchmarks.harness import Target, Timer, with_peak_memory
from lastmile import satellite
from lastmile.study import grid, measure

ALPHAS = [0, 0.5, 1]


def on_generated(seconds: float, **shape: Any) -> dict[str, Any]:
    heuristic = satellite.solve(satellite.generate(**shape), "bfd+ls")
    result = satellite.solve(satellite.generate(**shape), seconds=seconds, solver="highs")
    return measure(result) | {
        "bfd_ls": heuristic.objective,
        "bfd_ls_time": round(heuristic.seconds, 4),
    }


def targets(timed: Timer) -> list[Target]:
    classes = grid(
        orders=[200, 500, 1000, 2000], types=[1, 3], slots=[3, 5], mix=["T1", "T2"], alpha=ALPHAS
    )
    wanted = [shape | {"seed": 1000 + k, "seconds": 3} for k, shape in enumerate(classes)]
    runs = timed("satellite_classes", on_generated, wanted)
    wanted = grid(orders=20_000, types=3, slots=5, alpha=ALPHAS, seed=1, seconds=10)
    huge = timed("satellite_20000", with_peak_memory(on_generated), wanted)
    slowest = runs.query("orders == 2000")["bfd_ls_time"].max()
    worse = sum((table["objective"] > table["bfd_ls"] + 1e-6).sum() for table in (runs, huge))
    return [
        *(
            Target(
                f"every class of Table 1, α = {alpha:.0%} ({len(gap)} instances)",
                "3 s",
                "proven gap: mean 0.05%, worst 0.2%",
                f"mean {gap.mean():.4%}, worst {gap.max():.4%}; {(gap == 0).sum()} proven optimal",
                gap.mean() <= 5e-4 and gap.max() <= 2e-3,
            )
            for alpha, gap in runs.groupby("alpha")["gap"]
        ),
        Target(
            "20,000 orders, each α",
            "10 s",
            "proven gap 0.02%, under 1 GB",
            f"worst {huge['gap'].max():.4%}; {huge['peak_mb'].max()} MB",
            huge["gap"].max() <= 2e-4 and huge["peak_mb"].max() < 1000,
        ),
        Target("2,000 orders", "", "`bfd+ls` in 0.1 s", f"at most {slowest:.3f} s", slowest <= 0.1),
        Target(
            "all of the above", "", "never worse than `bfd+ls`", f"worse on {worse}", worse == 0
        ),
    ]
