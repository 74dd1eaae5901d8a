"""The three verdicts that the notebooks of release 0.1 use. New ones use `Claims`.

A claim about a number is *replicated* if our mean is within a stated tolerance of it. Otherwise it
is *same direction* if our 95% confidence interval lies wholly on the paper's side of "no effect",
and else *not replicated*.
"""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

REPLICATED, SAME_DIRECTION, NOT_REPLICATED = "replicated", "same direction", "not replicated"


@dataclass(frozen=True)
class Claim:
    claim: str
    published: str
    ours: str
    rule: str
    verdict: str


def half_width(samples: ArrayLike) -> float:
    """Half the 95% Student interval of the mean; not a number with fewer than two samples."""
    values = np.asarray(samples, float)
    if len(values) < 2:
        return math.nan
    return float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values)))


def about(
    claim: str,
    published: float,
    samples: ArrayLike,
    *,
    within: float,
    unit: str = "%",
    no_effect: float | None = 0.0,
    fitted: bool = False,
) -> Claim:
    """A claim about a mean. `no_effect` is None where the number has no direction.

    A number that one of our assumptions was `fitted` to never counts as replicated.
    """
    values = np.atleast_1d(np.asarray(samples, float))
    if not len(values) or np.isnan(values).any():
        raise ValueError(f"'{claim}': a run has no value; decide how such runs count")
    mean, spread = float(values.mean()), half_width(values)
    ours = f"{mean:z.2f}{unit}" + ("" if math.isnan(spread) else f" ± {spread:.2f}")
    side = 0.0 if no_effect is None else np.sign(published - no_effect) * (mean - no_effect)
    return holds(
        claim,
        f"{published:g}{unit}",
        ours,
        rule="fitted, so direction only" if fitted else f"within {within:g}",
        exactly=not fitted and abs(mean - published) <= within,
        in_direction=side > np.nan_to_num(spread) + 1e-6,
    )


def holds(
    claim: str, published: str, ours: str, *, rule: str, exactly: bool, in_direction: bool = False
) -> Claim:
    """A claim with a rule of its own, which the caller has evaluated."""
    verdict = REPLICATED if exactly else SAME_DIRECTION if in_direction else NOT_REPLICATED
    return Claim(claim, published, ours, rule, verdict)


def table(claims: Iterable[Claim]) -> pd.DataFrame:
    frame = pd.DataFrame([asdict(claim) for claim in claims])
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="no."))
