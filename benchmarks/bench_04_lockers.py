"""Lockers: the default against the paper's Tables 1–3 and at 1,000 customers, and the proofs."""

from typing import Any

import pandas as pd

from benchmarks.harness import RECORDS, Target, Timer, require_data, with_peak_memory
from lastmile import lockers
from lastmile.study import grid, measure, public_file

SECONDS = {25: 2, 50: 10, 75: 20}
SEEDS = range(3)
# The paper prints two decimals, sometimes cut off and not rounded.
PRINTED = 0.01


def on_authors_instance(customers: int, number: int, seconds: float, seed: int) -> dict[str, Any]:
    instance = lockers.read(public_file(f"mancini-gansterer/r{customers}_5_{number}.txt"))
    return measure(lockers.solve(instance, seconds=seconds, seed=seed, solver="highs"))


def proven_optimum(number: int) -> dict[str, Any]:
    instance = lockers.read(public_file(f"mancini-gansterer/r25_5_{number}.txt"))
    start = lockers.solve(instance, iterations=20_000)
    return measure(lockers.solve(instance, "mip", seconds=900, solver="highs", start=start))


def exactly(customers: int, number: int, seconds: float) -> dict[str, Any]:
    instance = lockers.read(public_file(f"mancini-gansterer/r{customers}_5_{number}.txt"))
    return measure(lockers.solve(instance, "exact", seconds=seconds, solver="highs"))


def exactly_at_150(seconds: float, seed: int) -> dict[str, Any]:
    instance = lockers.generate(150, 10, seed=seed)
    return measure(lockers.solve(instance, "exact", seconds=seconds, solver="highs"))


def proof_targets(timed: Timer) -> list[Target]:
    wanted = grid(customers=list(SECONDS), number=range(1, 11), seconds=60)
    authors = timed("lockers_exact", exactly, wanted)
    proven, times = (authors["status"] == "optimal").sum(), authors["time"]
    larger = timed("lockers_exact_150", exactly_at_150, grid(seconds=60, seed=range(5)))
    gap = (100 * (1 - larger["bound"] / larger["objective"])).max(skipna=False)
    return [
        Target(
            "`exact`: the authors' 30",
            "60 s each, 5 s on average",
            "all proven",
            f"{proven} of {len(authors)} proven; mean {times.mean():.1f} s, "
            f"longest {times.max():.1f} s",
            proven == len(authors) and times.mean() <= 5 and times.max() <= 60,
        ),
        Target(
            "`exact`: generated, 150 customers and 10 lockers",
            "60 s",
            "proven within 1%",
            f"worst {gap:.3f}%; {(larger['status'] == 'optimal').sum()} of {len(larger)} proven "
            f"optimal; longest {larger['time'].max():.1f} s",
            gap <= 1,
        ),
    ]


def on_large_instance(strategy: str, seconds: float, seed: int) -> dict[str, Any]:
    instance = lockers.generate(1000, 50, seed=seed, strategy=strategy)
    return measure(lockers.solve(instance, seconds=seconds, seed=seed))


def targets(timed: Timer) -> list[Target]:
    require_data("mancini-gansterer")
    folder = RECORDS.parent / "published" / "04_lockers"
    runs = {}
    for table, (customers, seconds) in enumerate(SECONDS.items(), start=1):
        wanted = grid(customers=customers, number=range(1, 11), seconds=seconds, seed=SEEDS)
        found = timed(f"lockers_{customers}", on_authors_instance, wanted)
        published = pd.read_csv(folder / f"table_{table}.csv")["mip_cost"]
        runs[customers] = found.assign(theirs=published[found["number"] - 1].to_numpy())

    small, medium, large = runs.values()
    # Where we stay above Table 1, the paper's own model decides who is right.
    above = small[small["objective"] > small["theirs"] + PRINTED]
    disputed = sorted(set(above["number"]))
    proofs = timed("lockers_proofs", proven_optimum, grid(number=disputed)) if disputed else None
    optimal, notes = len(small) - len(above), ""
    for proof in [] if proofs is None else proofs[proofs["status"] == "optimal"].itertuples():
        ours = above[above["number"] == proof.number]
        optimal += (ours["objective"] <= proof.objective + 1e-6).sum()
        notes += (
            f"; r25_5_{proof.number} is printed as {ours['theirs'].iloc[0]:.2f}, "
            f"and `mip` proves {proof.objective:.2f}"
        )

    excess = (100 * (medium["objective"] / medium["theirs"] - 1)).mean()
    worse, mean = (large["objective"] > large["theirs"] + PRINTED).sum(), large["objective"].mean()
    wanted = grid(strategy=["mixed", "home"], seconds=60, seed=SEEDS)
    scaled = timed("lockers_1000", with_peak_memory(on_large_instance), wanted)
    costs = scaled.pivot(index="seed", columns="strategy", values="objective")
    savings, peak = 100 * (1 - costs["mixed"] / costs["home"]), scaled["peak_mb"].max()
    return [
        Target(
            "25 customers",
            "2 s",
            "the optimum on all ten",
            f"the optimum in {optimal} of {len(small)} runs{notes}",
            optimal == len(small),
        ),
        Target(
            "50",
            "10 s",
            "mean at most 0.05% above Table 2",
            f"{excess:z.3f}% above",
            excess <= 0.05,
        ),
        Target(
            "75",
            "20 s",
            "none above Table 3; mean at most 374.5",
            f"{worse} of {len(large)} runs above; mean {mean:.2f}",
            worse == 0 and mean <= 374.5,
        ),
        Target(
            "generated, 1,000 customers and 50 lockers",
            "60 s",
            "a checked plan that beats home-only, under 1 GB",
            f"{savings.min():.1f}% to {savings.max():.1f}% below home-only; {peak} MB",
            savings.min() > 0 and peak < 1000,
        ),
        *proof_targets(timed),
    ]
