"""The packing engine on the paper's classes, the tenders and public sets; the heuristics' speed."""

from itertools import product
from typing import Any

import pandas as pd

from benchmarks.harness import Target, Timer, require_data, with_peak_memory
from lastmile import carriers
from lastmile.study import grid, measure, public_file

# Where a target is 0.1%, the search may stop at half of it instead of using up its time.
GOOD_ENOUGH = 5e-4
SHAPES = list(product(["I1", "I2", "I3"], ["A", "B"]))
KINDS = [(0, "classic"), *product([1, 2], ["classic", "uniform", "gumbel"])]


def classes() -> list[dict[str, Any]]:
    """Every size with every kind of profit, and class 3's shares. The six shapes take turns."""
    cells = [(n, *kind, None) for n, kind in product([25, 50, 100, 200, 500], KINDS)]
    cells += [(500, 3, ["classic", "uniform", "gumbel"][k % 3], k / 4) for k in range(5)]
    names = ["parcels", "profit_class", "profits", "compulsory", "volumes", "fleet", "seed"]
    return [
        dict(zip(names, (*cell, *SHAPES[k % 6], 1000 + k), strict=True))
        for k, cell in enumerate(cells)
    ]


def on_generated(
    method: str, seconds: float, good_enough: float | None = None, **shape: Any
) -> dict[str, Any]:
    options = {"gap": good_enough} if good_enough else {}
    return measure(
        carriers.solve(carriers.generate(**shape), method, seconds, solver="highs", **options)
    )


def on_tender(seed: int, seconds: float, parcels: int = 1000) -> dict[str, Any]:
    instance = carriers.generate_tender(parcels, seed=seed)
    return measure(carriers.solve(instance, seconds=seconds, solver="highs", gap=GOOD_ENOUGH))


def on_public_file(name: str, seconds: float) -> dict[str, Any]:
    return measure(
        carriers.solve(carriers.read(public_file(name)), seconds=seconds, solver="highs")
    )


def public_target(timed: Timer, folder: str) -> Target:
    """A proven optimum is the best known value. Otherwise `best_known.csv` decides, if at hand."""
    names = [f"{folder}/{path.name}" for path in sorted(public_file(folder).glob("*.txt"))]
    runs = timed(f"carriers_{folder}", on_public_file, grid(name=names, seconds=10))
    best = proven = runs["status"] == "optimal"
    if (table := public_file(f"{folder}/best_known.csv")).exists():
        known = pd.read_csv(table, index_col="name")["value"].rename(
            lambda name: f"{folder}/{name}.txt"
        )
        best = runs["objective"] <= runs["name"].map(known)
    measured = f"{best.sum()} of {len(runs)}, {proven.sum()} proven optimal; "
    measured += f"longest {runs['time'].max():.1f} s"
    return Target(
        f"{folder.title()}, {len(runs)} files",
        "10 s",
        "the best known value on every one",
        measured,
        best.all(),
    )


def baldi_targets(timed: Timer) -> list[Target]:
    """Every file gets 10 s. Those that are still open start again, with up to ten minutes."""
    folder = public_file("baldi-gbpp")
    names = [path.relative_to(folder.parent).as_posix() for path in sorted(folder.glob("*/*.txt"))]
    runs = timed("carriers_baldi", on_public_file, grid(name=names, seconds=10))
    is_proven = runs["status"] == "optimal"
    short_runs = Target(
        f"Baldi, {len(runs)} files",
        "10 s",
        "95% proven optimal",
        f"{is_proven.sum()} of {len(runs)} ({is_proven.mean():.1%}); "
        f"worst gap {runs['gap'].max():.3%}; mean time {runs['time'].mean():.1f} s",
        is_proven.mean() >= 0.95,
    )

    open_names = runs.loc[~is_proven, "name"].tolist()
    if open_names:
        runs = timed("carriers_baldi_long", on_public_file, grid(name=open_names, seconds=600))
        open_names = runs.loc[runs["status"] != "optimal", "name"].tolist()
    measured = f"{len(names) - len(open_names)} of {len(names)}; longest {runs['time'].max():.1f} s"
    if open_names:
        listed = ", ".join(f"`{name.removeprefix('baldi-gbpp/')}`" for name in open_names)
        measured += f"; still open: {listed}"
    long_runs = Target("the same", "600 s", "all proven optimal", measured, not open_names)
    return [short_runs, long_runs]


def targets(timed: Timer) -> list[Target]:
    require_data("falkenauer", "monaci", "baldi-gbpp")
    ours, theirs = (
        timed(
            f"carriers_{method}",
            on_generated,
            [c | {"method": method, "seconds": 10} for c in classes()],
        )
        for method in ("default", "mbm")
    )
    worse, gap = (ours["objective"] > theirs["objective"] + 1e-6).sum(), ours["gap"]
    behind = ((theirs["objective"] - ours["objective"]) / ours["objective"].abs()).mean()
    tenders = timed("carriers_tenders", on_tender, grid(seed=range(1, 31), seconds=30))
    wanted = grid(seed=range(1, 6), seconds=5, parcels=10_000)
    large = timed("carriers_large_tenders", with_peak_memory(on_tender), wanted)
    shapes = [("I1", "B", 1, False), ("I2", "A", 2, True), ("I3", "B", 0, False)]
    wanted = [
        {
            "parcels": 10_000,
            "volumes": volumes,
            "fleet": fleet,
            "profit_class": number,
            "per_parcel": each,
        }
        | {"seed": 1, "method": "default", "seconds": 60, "good_enough": GOOD_ENOUGH}
        for volumes, fleet, number, each in shapes
    ]
    huge = timed("carriers_10000", with_peak_memory(on_generated), wanted)
    wanted = grid(
        method=["bp", "ba", "gasp"],
        seconds=60,
        parcels=500,
        volumes=["I1", "I2", "I3"],
        fleet=["A", "B"],
        seed=1,
    )
    carriers.solve(carriers.generate(20), "bp")  # A first call in a process takes 10 ms more.
    slowest = timed("carriers_heuristics", on_generated, wanted).groupby("method")["time"].max()
    return [
        Target(
            f"every class up to 500 parcels ({len(ours)} instances)",
            "10 s",
            "proven gap: mean 0.05%, worst 0.3%",
            f"mean {gap.mean():.3%}, worst {gap.max():.3%}; {(gap == 0).sum()} proven optimal",
            gap.mean() <= 5e-4 and gap.max() <= 3e-3,
        ),
        Target(
            "the same",
            "10 s",
            "never worse than `mbm`",
            f"worse on {worse}; `mbm` is {behind:.2%} behind on average",
            worse == 0,
        ),
        Target(
            "the 30 tenders",
            "30 s",
            "proven gap 0.1%",
            f"worst {tenders['gap'].max():.3%}; longest {tenders['time'].max():.1f} s",
            tenders["gap"].max() <= 1e-3,
        ),
        Target(
            f"tenders of 10,000 parcels ({len(large)} instances)",
            "5 s",
            "proven gap 0.1%, under 2 GB",
            f"worst {large['gap'].max():.3%}; longest {large['time'].max():.1f} s; "
            f"{large['peak_mb'].max()} MB",
            large["gap"].max() <= 1e-3 and large["peak_mb"].max() < 2000,
        ),
        Target(
            f"10,000 parcels ({len(huge)} instances)",
            "60 s",
            "proven gap 0.1%, under 2 GB",
            f"worst {huge['gap'].max():.3%}; longest {huge['time'].max():.1f} s; "
            f"{huge['peak_mb'].max()} MB",
            huge["gap"].max() <= 1e-3 and huge["peak_mb"].max() < 2000,
        ),
        public_target(timed, "falkenauer"),
        public_target(timed, "monaci"),
        *baldi_targets(timed),
        Target(
            "500 parcels (6 instances)",
            "",
            "BP and BA 10 ms each; GASP's 2,000 iterations 2 s",
            f"at most {1000 * slowest['bp']:.1f} ms, {1000 * slowest['ba']:.1f} ms "
            f"and {slowest['gasp']:.2f} s",
            max(slowest["bp"], slowest["ba"]) <= 0.01 and slowest["gasp"] <= 2,
        ),
    ]
