"""Our bi-level search beside the paper's Algorithm 1, on its benchmark classes and on Turin."""

from typing import Any

import pandas as pd

from benchmarks.harness import RECORDS, Target, Timer
from lastmile import tariffs
from lastmile.study import grid, measure

PUBLISHED = RECORDS.parent / "published" / "03_tariffs"
SCENARIOS: dict[str, dict[str, Any]] = {
    "baseline": {},
    "congested": {"congested": True},
    "flexible": {"windows": "flexible"},
    "free": {"windows": "free"},
    "vans and EVs": {"fleet": ["VAN", "EV"]},
    "bikes": {"fleet": ["CB"]},
    "own fleets": {"shared": False},
    "20 clusters": {"zones": 4},
}
# The paper's algorithm gets no more than this, or the benchmark would take hours.
PAPER_SECONDS = 10


def _measured(instance: tariffs.Instance, method: str, seconds: float) -> dict[str, Any]:
    result = tariffs.solve(instance, method, seconds, solver="highs")
    proven = not result.details["response tolerance"]
    return measure(result) | {"proven_gap": result.gap if proven else 1.0}


def on_generated(method: str, seconds: float, **shape: Any) -> dict[str, Any]:
    return _measured(tariffs.generate(**shape), method, seconds)


def on_turin(scenario: str, express_cost: float, method: str, seconds: float) -> dict[str, Any]:
    instance = tariffs.generate_turin(PUBLISHED, **SCENARIOS[scenario])
    return _measured(instance.with_settings(express_cost=express_cost), method, seconds)


def _both(timed: Timer, name: str, run: Any, cases: list[Any], seconds: float) -> pd.DataFrame:
    ours = [case | {"method": "default", "seconds": seconds} for case in cases]
    theirs = [case | {"method": "m2", "seconds": PAPER_SECONDS} for case in cases]
    return timed(f"tariffs_{name}", run, ours + theirs)


def _summary(runs: pd.DataFrame) -> str:
    def words(method: str) -> str:
        own = runs[runs["method"] == method]
        return (
            f"worst {own['proven_gap'].max():.3%}, {(own['status'] == 'optimal').sum()} of "
            f"{len(own)} closed, mean {own['time'].mean():.1f} s, longest {own['time'].max():.1f} s"
        )

    return f"{words('default')}. `m2` in {PAPER_SECONDS} s: {words('m2')}"


def targets(timed: Timer) -> list[Target]:
    shapes = grid(orders=[200, 500, 1000], slots=[3, 5], types=[1, 3], mix=["T1", "T2"])
    cases = [shape | {"seed": 1000 + k} for k, shape in enumerate(shapes)]
    classes = _both(timed, "classes", on_generated, cases, 30)
    baseline = _both(timed, "baseline", on_turin, grid(scenario="baseline", express_cost=3.5), 60)
    cases = grid(scenario=list(SCENARIOS)[1:], express_cost=3.5)
    cases += grid(scenario="baseline", express_cost=[1.75, 1.05])
    others = _both(timed, "scenarios", on_turin, cases, 120)
    cases = grid(orders=1000, slots=3, clusters=20, distances=[False, True], seed=1)
    clusters = _both(timed, "clusters", on_generated, cases, 120)

    def met(runs: pd.DataFrame, gap: float, mean_seconds: float = 1e9) -> bool:
        ours = runs.query("method == 'default'")
        return bool(ours["proven_gap"].max() <= gap and ours["time"].mean() <= mean_seconds)

    return [
        Target(
            "every benchmark class",
            "30 s each, 5 s on average",
            "proven gap 0.01%",
            _summary(classes),
            met(classes, 1e-4, 5),
        ),
        Target(
            "Turin baseline", "60 s", "proven gap 0.1%", _summary(baseline), met(baseline, 1e-3)
        ),
        Target(
            "other Turin scenarios", "120 s", "proven gap 1%", _summary(others), met(others, 1e-2)
        ),
        Target(
            "1,000 orders in 20 clusters",
            "120 s",
            "proven gap 1%",
            _summary(clusters),
            met(clusters, 1e-2),
        ),
    ]
