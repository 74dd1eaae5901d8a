"""The three verdicts that the notebooks of release 0.1 use. New notebooks use `Claims`.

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

from lastmile.study.intervals import half_width
from lastmile.study.verdicts import NOT_REPLICATED, REPLICATED, SAME_DIRECTION

# A smaller effect than this is a rounding error, and has no direction.
MIN_EFFECT = 1e-6


@dataclass(frozen=True)
class Claim:
    """A claim of a paper, with our verdict on it.

    Attributes
    ----------
    claim
        The claim in words.
    published
        The paper's value, as text.
    ours
        Our value, as text.
    rule
        The rule by which the claim was judged, in words.
    verdict
        ``"replicated"``, ``"same direction"`` or ``"not replicated"``.
    """

    claim: str
    published: str
    ours: str
    rule: str
    verdict: str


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
    """Judge a claim about a mean.

    Parameters
    ----------
    claim
        The claim in words.
    published
        The paper's value.
    samples
        Our measurements: one number, or one for each independent run.
    within
        The tolerance around `published`, in the same unit.
    unit
        The text that follows each value. The default is ``"%"``.
    no_effect
        The value that would mean no effect, which is 0 by default. None means that the number has
        no direction.
    fitted
        Whether one of our assumptions was calibrated to this number. If so, the claim never counts
        as replicated. The default is false.

    Returns
    -------
    Claim
        The claim with its verdict.

    Raises
    ------
    ValueError
        If there are no samples, or one of them is NaN.
    """
    values = np.atleast_1d(np.asarray(samples, float))
    if not len(values) or np.isnan(values).any():
        raise ValueError(f"'{claim}': a run has no value; decide how such runs count")

    mean = float(values.mean())
    margin = half_width(values)
    ours = f"{mean:z.2f}{unit}"
    if not math.isnan(margin):
        ours += f" ± {margin:.2f}"

    # Our effect counts as positive if it has the direction of the paper's.
    effect = 0.0 if no_effect is None else np.sign(published - no_effect) * (mean - no_effect)
    return holds(
        claim,
        f"{published:g}{unit}",
        ours,
        rule="fitted, so direction only" if fitted else f"within {within:g}",
        exactly=not fitted and abs(mean - published) <= within,
        in_direction=effect > np.nan_to_num(margin) + MIN_EFFECT,
    )


def holds(
    claim: str, published: str, ours: str, *, rule: str, exactly: bool, in_direction: bool = False
) -> Claim:
    """Judge a claim by a rule of its own, which the caller has evaluated.

    Parameters
    ----------
    claim
        The claim in words.
    published, ours
        The paper's value and our own, as text.
    rule
        The rule in words.
    exactly
        Whether the claim is replicated.
    in_direction
        Whether our result has at least the paper's direction. The default is false.

    Returns
    -------
    Claim
        The claim with its verdict.
    """
    if exactly:
        verdict = REPLICATED
    elif in_direction:
        verdict = SAME_DIRECTION
    else:
        verdict = NOT_REPLICATED
    return Claim(claim, published, ours, rule, verdict)


def table(claims: Iterable[Claim]) -> pd.DataFrame:
    """Make a table of claims.

    Parameters
    ----------
    claims
        The results of `about` and `holds`.

    Returns
    -------
    DataFrame
        A row for each claim, numbered from 1, with the columns ``claim``, ``published``, ``ours``,
        ``rule`` and ``verdict``.
    """
    frame = pd.DataFrame([asdict(claim) for claim in claims])
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="no."))
