"""The six verdicts on a paper's claims, with their causes, under each reading of the paper."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lastmile.core.arguments import one_of
from lastmile.core.errors import InputError
from lastmile.study.claims import NOT_REPLICATED, REPLICATED, SAME_DIRECTION, half_width
from lastmile.study.reporting import pictures

NOT_TESTED, IMPROVED_ON, INCONCLUSIVE = "not tested", "improved on", "inconclusive"
# The first that fits decides.
RULE = {
    NOT_TESTED: "we can't run what the claim is about",
    IMPROVED_ON: "the paper gives a best known value, and we have a better one, checked",
    REPLICATED: "our mean is within the tolerance, and so is the interval's half-width",
    SAME_DIRECTION: "the claim is of an effect, and the interval is on the paper's side of none",
    NOT_REPLICATED: "the interval excludes the published value, and no guess of ours decides that",
    INCONCLUSIVE: "anything else: the result is too noisy, or it depends on a guess of ours",
}
CAUSES = (
    "instances not obtained",
    "input not reported",
    "ambiguous text",
    "paper's own tables",
    "commercial solver",
    "paper's sample",
    "unexplained",
)
# Programs written for release 0.2 may pass this cause. No message offers it.
RETIRED_CAUSE = "withheld input"
SLACK = 1e-9  # A mean that is exactly on the tolerance must not turn on its last bit.

Fitted = bool | str | Collection[str]


@dataclass(frozen=True)
class _Finding:
    ours: str
    verdict: str
    ratio: float = math.nan


class Claims:
    """A paper's claims, headline ones first. The first reading is the one that the exhibits use.

    What we measured is given once if no reading changes it. Otherwise it is a dict by reading, or
    a Series with an index level "reading"; a reading that it lacks is `not tested`.
    `fitted` names the readings that were fitted to the claim, or is True for all.
    `guessed` says that our result depends on an input or a budget that we had to guess. A miss then
    says nothing against the paper, so it is `inconclusive` in place of `not replicated`.
    `cause` and `why` are shown unless the verdict is `replicated` or `improved on`.
    """

    def __init__(self, readings: Sequence[str] = ("ours",)) -> None:
        self.readings = list(readings)
        self._rows: dict[str, dict[str, Any]] = {}
        self._verdicts: dict[str, list[str]] = {}

    def mean(
        self,
        claim: str,
        published: float,
        samples: Any,
        *,
        within: float,
        unit: str = "%",
        no_effect: float | None = None,
        their_runs: float | None = None,
        fitted: Fitted = False,
        guessed: bool = False,
        cause: str = "unexplained",
        why: str = "",
    ) -> None:
        """A claim about a number, or with `no_effect`, about the size of an effect.

        One number is a deterministic result on the authors' own instances, and has no interval.
        Several are independent runs. The interval then covers our noise and the paper's, whose mean
        is of `their_runs`: as many as ours unless given, or `math.inf` if ours hold its noise too.
        """
        if no_effect is not None and within >= abs(published - no_effect):
            raise InputError(f"'{claim}': a tolerance of {within:g} would also pass no effect")

        def judge(samples: Any, is_fitted: bool) -> _Finding:
            mean, spread = _interval(claim, samples, their_runs)
            ours = f"{mean:z.2f}{unit}" + (f" ± {spread:.2f}" if np.size(samples) > 1 else "")
            miss, near = abs(mean - published), abs(mean - published) <= within + SLACK
            if near and spread <= within + SLACK and not is_fitted:
                return _Finding(ours, REPLICATED)
            if no_effect is not None:
                ratio = (mean - no_effect) / (published - no_effect)
                if ratio * abs(published - no_effect) > spread + SLACK:
                    return _Finding(ours, SAME_DIRECTION, ratio)
            return _Finding(ours, NOT_REPLICATED if miss > spread and not near else INCONCLUSIVE)

        rule = f"within {within:g}" + ("" if no_effect is None else f"; no effect is {no_effect:g}")
        self._add(claim, f"{published:g}{unit}", samples, judge, rule, fitted, cause, why, guessed)

    def best_known(
        self,
        claim: str,
        published: float,
        cost: Any,
        *,
        within: float,
        cause: str = "unexplained",
        why: str = "",
    ) -> None:
        """The lowest cost that the paper knows, against the lowest of our checked plans.

        `within` is for the paper's rounding alone: any cost further below is `improved on`.
        """

        def judge(cost: Any, _: bool) -> _Finding:
            above = _interval(claim, np.min(cost), None)[0] - published
            missed = NOT_REPLICATED if above > 0 else IMPROVED_ON
            verdict = REPLICATED if abs(above) <= within + SLACK else missed
            return _Finding(f"{published + above:.2f}", verdict)

        self._add(claim, f"{published:g}", cost, judge, f"within {within:g}", False, cause, why)

    def fact(
        self,
        claim: str,
        published: Any,
        ours: Any,
        *,
        holds: Callable[[Any], bool | None] | None = None,
        rule: str = "the same",
        fitted: Fitted = False,
        guessed: bool = False,
        cause: str = "unexplained",
        why: str = "",
    ) -> None:
        """A claim that is true or false, such as a count or a ranking.

        It holds if ours equals the published, or if `holds(ours)`, which is None if we can't tell.
        """

        def judge(ours: Any, is_fitted: bool) -> _Finding:
            true = holds(ours) if holds else ours == published
            if true is None or (true and is_fitted):
                return _Finding(_shown(ours), INCONCLUSIVE)
            return _Finding(_shown(ours), REPLICATED if true else NOT_REPLICATED)

        self._add(claim, _shown(published), ours, judge, rule, fitted, cause, why, guessed)

    def not_tested(self, claim: str, published: Any, *, cause: str, why: str) -> None:
        untested = _Finding("", NOT_TESTED)
        self._add(claim, _shown(published), None, lambda *_: untested, "", False, cause, why)

    def table(self) -> pd.DataFrame:
        """A row for each claim under the first reading, with the verdict under each other one."""
        frame = pd.DataFrame(list(self._rows.values()))
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="no."))

    def picture(self) -> Figure:
        """Every claim's verdict under every reading."""
        return pictures.verdict_grid(pd.DataFrame(self._verdicts, index=self.readings).T)

    @staticmethod
    def rule() -> pd.DataFrame:
        return pd.Series(RULE, name="when (the first that fits)").rename_axis("verdict").to_frame()

    def _add(
        self,
        claim: str,
        published: str,
        measured: Any,
        judge: Callable[[Any, bool], _Finding],
        rule: str,
        fitted: Fitted,
        cause: str,
        why: str,
        guessed: bool = False,
    ) -> None:
        if cause != RETIRED_CAUSE:
            one_of("cause", cause, CAUSES)
        if isinstance(fitted, bool):
            fitted = self.readings if fitted else []
        fitted = [fitted] if isinstance(fitted, str) else list(fitted)
        by_reading = self._by_reading(measured)
        for reading in [*fitted, *by_reading]:
            one_of("reading", reading, self.readings)
        findings = [
            judge(by_reading[reading], reading in fitted)
            if reading in by_reading
            else _Finding("", NOT_TESTED)
            for reading in self.readings
        ]
        if guessed:
            findings = [
                replace(found, verdict=INCONCLUSIVE) if found.verdict == NOT_REPLICATED else found
                for found in findings
            ]
        first, held = findings[0], findings[0].verdict in (REPLICATED, IMPROVED_ON)
        # Keyed by its text, so that running a cell twice does not count a claim twice.
        self._verdicts[claim] = [finding.verdict for finding in findings]
        self._rows[claim] = {
            "claim": claim,
            "published": published,
            "ours": first.ours,
            "rule": rule + ("; fitted" if self.readings[0] in fitted else ""),
            "verdict": first.verdict,
            "ratio": first.ratio,
            "cause": "" if held else cause,
            "why": "" if held else why,
        } | {
            f"reading: {reading}": finding.verdict + (f" ({finding.ours})" if finding.ours else "")
            for reading, finding in zip(self.readings[1:], findings[1:], strict=True)
        }

    def _by_reading(self, measured: Any) -> Mapping[str, Any]:
        if isinstance(measured, pd.Series) and "reading" in measured.index.names:
            parts = {str(name): part for name, part in measured.groupby(level="reading")}
            return {name: part.iloc[0] if len(part) == 1 else part for name, part in parts.items()}
        return measured if isinstance(measured, Mapping) else dict.fromkeys(self.readings, measured)


def _interval(claim: str, samples: Any, their_runs: float | None) -> tuple[float, float]:
    """Our mean, and half the 95% interval of its difference from the paper's."""
    values = np.ravel(np.asarray(samples, float))
    if not len(values) or not np.isfinite(values).all():
        raise InputError(f"'{claim}': a run has no value; decide how such runs count")
    if len(values) == 1:
        return float(values[0]), 0.0
    both = math.sqrt(1 + len(values) / (their_runs or len(values)))
    return float(values.mean()), half_width(values) * both


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:z.2f}" if isinstance(value, float) else str(value)
