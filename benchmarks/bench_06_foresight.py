"""What the forecast is worth: the crowd default beside `myopic`, `lns` and `hindsight`.

It takes about four hours, three of them for `hindsight`. `--recorded` goes on where it stopped.
"""

from typing import Any

import pandas as pd
from scipy import stats

from benchmarks.harness import Target, Timer, require_data
from lastmile import crowd
from lastmile.study import grid, measure, public_file

SECONDS, DAYS, FOLDER = 20, 20, "bent-van-hentenryck"
POLICIES = ["default", "myopic", "lns"]


def _solved(day: crowd.Instance, method: str, seconds: float) -> dict[str, Any]:
    result = crowd.solve(day, method, seconds)
    return measure(result) | {"rejected": result.details["rejected"]}


def on_public_day(day: str, method: str, seconds: float) -> dict[str, Any]:
    return _solved(crowd.read(public_file(FOLDER) / day), method, seconds)


def on_generated_day(day: int, method: str, seconds: float) -> dict[str, Any]:
    return _solved(crowd.generate(350, 0.45, "B4", reading="paper", seed=day), method, seconds)


def _wanted(days: list[Any], policies: list[str]) -> list[dict[str, Any]]:
    """The policies come first, since most targets need only them."""
    return [
        *grid(day=days, method=policies, seconds=SECONDS),
        *grid(day=days, method="hindsight", seconds=10 * SECONDS),
    ]


def _rejections(runs: pd.DataFrame, classes: str) -> tuple[int, int, str]:
    own = runs[runs["day"].str.match(f"class[{classes}]")]
    ours, myopic, ahead = own.groupby("method")["rejected"].sum()[[*POLICIES[:2], "hindsight"]]
    days = own["day"].nunique()
    return ours, myopic, f"{ours} on {days} days; `myopic` {myopic}, `hindsight` {ahead}"


def _saving(costs: pd.DataFrame, rival: str) -> tuple[float, float]:
    """In percent of the rival's cost: the mean over the days, and half its 95% interval."""
    saved = 100 * (1 - costs["default"] / costs[rival])
    return saved.mean(), stats.t.ppf(0.975, len(saved) - 1) * saved.sem()


def targets(timed: Timer) -> list[Target]:
    require_data(FOLDER)
    files = [f"{p.parent.name}/{p.name}" for p in sorted(public_file(FOLDER).glob("class*/*"))]
    own = timed("foresight_generated", on_generated_day, _wanted(list(range(DAYS)), POLICIES))
    public = timed("foresight_public", on_public_day, _wanted(files, POLICIES[:2]))
    costs, public_costs = (runs.pivot_table("objective", "day", "method") for runs in (own, public))
    time, generated = f"{SECONDS} s", f"{DAYS} days of the `paper` reading: 350 customers, B4, 45%"

    ours, myopic, measured = _rejections(public, "45")
    name, target = (
        "Bent and Van Hentenryck, classes 4 and 5",
        "at most half of `myopic`'s rejections",
    )
    rows = [Target(name, time, target, measured, 2 * ours <= myopic)]
    ours, myopic, measured = _rejections(public, "123")
    target = "fewer rejections than `myopic`"
    rows.append(Target("the same, classes 1 to 3", time, target, measured, ours < myopic))

    savings = {rival: _saving(costs, rival) for rival in POLICIES[1:]}
    measured = "; ".join(f"{m:.1f}% ± {h:.1f} under `{r}`" for r, (m, h) in savings.items())
    target = "cheaper than `myopic` and `lns`, by paired 95% intervals that exclude zero"
    rows.append(Target(generated, time, target, measured, all(m > h for m, h in savings.values())))
    mean, half = _saving(costs, "hindsight")
    measured = f"{-mean:.1f}% ± {half:.1f} dearer"
    rows.append(Target("the same", time, "within 5% of `hindsight`", measured, -mean <= 5))

    wins = pd.concat(
        each["hindsight"] < each.drop(columns="hindsight").min(axis=1)
        for each in (costs, public_costs)
    )
    target, measured = "`hindsight` beats every policy", f"on {wins.sum()} of {len(wins)} days"
    return [*rows, Target("all these days", f"{10 * SECONDS} s", target, measured, wins.all())]
