"""The six verdicts on a paper's claims, with their causes, under each reading of the paper.

A *reading* is one named interpretation of a paper that is silent or ambiguous on some point.
`docs/replicating.md` explains the verdicts and the causes.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from lastmile.core.arguments import one_of
from lastmile.core.errors import InputError
from lastmile.study.intervals import half_width
from lastmile.study.reporting.figures import plot_verdicts

NOT_TESTED = "not tested"
IMPROVED_ON = "improved on"
REPLICATED = "replicated"
SAME_DIRECTION = "same direction"
NOT_REPLICATED = "not replicated"
INCONCLUSIVE = "inconclusive"

# The first rule that fits decides.
RULES = {
    NOT_TESTED: "we can't run what the claim is about",
    IMPROVED_ON: "the paper gives a best known value, and we have a better one, checked",
    REPLICATED: (
        "our mean is within the tolerance of the paper's value, and the 95% interval's half-width "
        "is within it too. For an effect, the tolerance is a quarter of the paper's effect"
    ),
    SAME_DIRECTION: (
        "the interval lies on the paper's side of no effect, and our effect is between a third of "
        "the paper's and three times the paper's"
    ),
    NOT_REPLICATED: (
        "the interval excludes the paper's value, and still does over the plausible range of every "
        "input that we had to guess"
    ),
    INCONCLUSIVE: (
        "anything else: the result is too noisy, or it depends on an input that we had to guess"
    ),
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
# The verdict on a mean that is exactly at the tolerance must not depend on a rounding error.
ROUNDING_TOLERANCE = 1e-9
# An effect is replicated within this share of its published size.
EFFECT_TOLERANCE = 0.25
# An effect that is more than this many times larger or smaller than the paper's is another result.
MAX_EFFECT_FACTOR = 3

# The readings that were calibrated to a claim: all or none, one name, or several names.
Fitted = bool | str | Collection[str]
# Numbers that hold for every reading, or numbers by reading.
Samples = ArrayLike | Mapping[Any, ArrayLike]
# Our result at each plausible value of an input that we had to guess.
OverRange = Mapping[Any, Any] | pd.Series


@dataclass(frozen=True)
class _Judgement:
    """The verdict on one measurement.

    `ours` is our value as text, and `ratio` is our effect divided by the paper's. `side` is 1 or -1
    if our value lies clearly above or below the paper's, and otherwise 0.
    """

    ours: str
    verdict: str
    ratio: float = math.nan
    side: int = 0


# It takes what we measured under one reading, and whether that reading was calibrated to the claim.
_Judge = Callable[[Any, bool], _Judgement]
_UNTESTED = _Judgement("", NOT_TESTED)


@dataclass(frozen=True)
class _Doubt:
    """What we had to guess for a claim, from the arguments `guessed` and `over_range`."""

    guessed: bool = False
    over_range: OverRange | None = None

    def could_explain(self, miss: _Judgement, judge: _Judge) -> bool:
        """Return whether another plausible guess might give the paper's value."""
        if self.guessed or self.over_range is None:
            return self.guessed
        results = self.over_range
        if isinstance(results, pd.Series):
            results = _split_by_level(results, 0)
        # If two guesses miss on opposite sides, one between them would hit.
        return any(judge(result, False).side != miss.side for result in results.values())


_NO_DOUBT = _Doubt()


class Claims:
    """A paper's claims, with our verdict on each under every reading of the paper.

    Add the claims with `effect`, `mean`, `best_known`, `fact` and `not_tested`, and then pass the
    object to `Study.verdicts`. Each of those methods takes the number of the main `finding` that
    the claim supports, if it supports one; see `Study.finding`. A claim that is added again with
    the same words replaces the earlier one, so a notebook's cell can be run twice.

    Give a measurement once if no reading changes it. Otherwise give a dict by reading, or a Series
    with an index level ``"reading"``. A reading that is left out gets the verdict ``not tested``.

    Every verdict but ``replicated`` and ``improved on`` is shown with one of these causes:

    ``"instances not obtained"``
        The authors published their instances, and we could not get them.
    ``"input not reported"``
        The result depends on data or a value that the paper does not give.
    ``"ambiguous text"``
        The result depends on how a sentence or a formula is interpreted.
    ``"paper's own tables"``
        The paper's tables contradict the claim.
    ``"commercial solver"``
        The claim is about the running time or the optimality gap of such a solver.
    ``"paper's sample"``
        The paper has too few replicates to tell, or its heuristic's plans were not optimal.
    ``"unexplained"``
        None of the others has been shown.

    Parameters
    ----------
    readings
        The names of the interpretations of the paper. The first is the one that the notebook's
        tables and figures use. The default is one reading, named ``"ours"``.

    Attributes
    ----------
    readings
        Those names, as a list.

    Examples
    --------
    >>> from lastmile.study import Claims
    >>> claims = Claims(["as printed", "as worded"])
    >>> saving = {"as printed": [9.6, 10.1, 10.5, 9.9], "as worded": [3.0, 4.0, 4.4, 3.1]}
    >>> claims.mean("Lockers save money", 10, saving, within=1, no_effect=0)
    >>> claims.table().loc[1, ["verdict", "reading: as worded"]].tolist()
    ['replicated', 'same direction (3.62% ± 1.54)']
    """

    def __init__(self, readings: Sequence[str] = ("ours",)) -> None:
        self.readings = list(readings)
        # All three are by the words of the claim.
        self._findings: dict[str, int | None] = {}
        self._rows: dict[str, dict[str, str | float]] = {}
        self._verdicts: dict[str, list[str]] = {}

    def mean(
        self,
        claim: str,
        published: float,
        samples: Samples,
        *,
        within: float,
        unit: str = "%",
        no_effect: float | None = None,
        their_runs: float | None = None,
        fitted: Fitted = False,
        guessed: bool = False,
        over_range: OverRange | None = None,
        cause: str = "unexplained",
        why: str = "",
        finding: int | None = None,
    ) -> None:
        """Add a claim about a number, or about the size of an effect.

        The verdict uses a 95% Student interval for the difference between our mean and the paper's.
        We take the paper's spread to be like ours. So with ``n`` runs of ours and ``m`` of the
        paper's, the usual half-width grows by the factor ``sqrt(1 + n / m)``.

        Parameters
        ----------
        claim
            The claim in words.
        published
            The paper's value.
        samples
            Our measurements, one for each independent run. A single number is a deterministic
            result on the authors' own instances, and has no interval.
        within
            The tolerance, in the unit of `published`. The claim is ``replicated`` if our mean is
            within it, and the interval's half-width is no larger than it.
        unit
            The text that follows each value. The default is ``"%"``.
        no_effect
            For a claim about an effect, the value that would mean that there is none, such as 0.
            The verdict can then be ``same direction``. By default the number has no direction.
        their_runs
            The number of runs behind the paper's mean. The default is as many as ours. Pass
            ``math.inf`` if our samples include the paper's noise already.
        fitted
            The reading or readings that were calibrated to this claim, or True for all. They can't
            be ``replicated``. The default is none.
        guessed
            Whether our result depends on an input or a search budget that we had to guess. If so,
            ``inconclusive`` takes the place of ``not replicated``. The default is false.
        over_range
            In place of `guessed`: our result at each plausible value of the inputs that we had to
            guess, as a dict, or as a Series whose first index level has those values. The claim is
            ``not replicated`` only if it misses the paper's value in the same way at all of them.
        cause
            One of the causes that `Claims` lists. The default is ``"unexplained"``.
        why
            A sentence that explains the cause. The default is none.
        finding
            The number of the main finding that rests on this claim. The default is none.

        Raises
        ------
        InputError
            If the tolerance includes `no_effect`, the samples are empty or not finite, or a cause
            or a reading is unknown.
        """
        rule = f"within {within:g}"
        if no_effect is not None:
            if within >= abs(published - no_effect):
                raise InputError(f"'{claim}': a tolerance of {within:g} would also pass no effect")
            rule += f"; no effect is {no_effect:g}"

        def judge(values: ArrayLike, is_fitted: bool) -> _Judgement:
            mean, margin = _mean_and_margin(claim, values, their_runs)
            ours = f"{mean:z.2f}{unit}"
            if np.size(values) > 1:
                ours += f" ± {margin:.2f}"

            distance = abs(mean - published)
            is_close = distance <= within + ROUNDING_TOLERANCE
            is_precise = margin <= within + ROUNDING_TOLERANCE
            if is_close and is_precise and not is_fitted:
                return _Judgement(ours, REPLICATED)

            side = int(np.sign(mean - published)) if distance > margin and not is_close else 0
            ratio = math.nan
            if no_effect is not None:
                ratio = (mean - no_effect) / (published - no_effect)
                is_clear = ratio * abs(published - no_effect) > margin + ROUNDING_TOLERANCE
                if is_clear and max(ratio, 1 / ratio) <= MAX_EFFECT_FACTOR + ROUNDING_TOLERANCE:
                    return _Judgement(ours, SAME_DIRECTION, ratio, side)
            return _Judgement(ours, NOT_REPLICATED if side else INCONCLUSIVE, ratio, side)

        doubt = _Doubt(guessed, over_range)
        self._add(claim, f"{published:g}{unit}", samples, judge, rule, cause, why, fitted, doubt)
        self._findings[claim] = finding

    def effect(
        self,
        claim: str,
        published: float,
        samples: Samples,
        *,
        no_effect: float = 0,
        **options: Any,
    ) -> None:
        """Add a claim about the size of an effect, such as a saving, with the usual tolerance.

        The claim is ``replicated`` if our effect is within a quarter of the published effect.

        Parameters
        ----------
        claim
            The claim in words.
        published
            The paper's value.
        samples
            Our measurements, as for `mean`.
        no_effect
            The value that would mean that there is no effect. The default is 0.
        **options
            The other arguments of `mean`, apart from `within`.

        Raises
        ------
        InputError
            If `published` equals `no_effect`, or for the reasons that `mean` gives.
        """
        within = float(f"{EFFECT_TOLERANCE * abs(published - no_effect):.4g}")
        self.mean(claim, published, samples, within=within, no_effect=no_effect, **options)

    def best_known(
        self,
        claim: str,
        published: float,
        cost: Samples,
        *,
        within: float,
        cause: str = "unexplained",
        why: str = "",
        finding: int | None = None,
    ) -> None:
        """Add a claim about the lowest cost that the paper knows for an instance.

        Parameters
        ----------
        claim
            The claim in words.
        published
            The paper's best known cost.
        cost
            The cost of our checked plan, or several costs of which the lowest counts.
        within
            The tolerance for the paper's rounding, in the unit of the cost. A cost that is further
            below `published` is ``improved on``, and one further above is ``not replicated``.
        cause
            One of the causes that `Claims` lists. The default is ``"unexplained"``.
        why
            A sentence that explains the cause. The default is none.
        finding
            The number of the main finding that rests on this claim. The default is none.

        Raises
        ------
        InputError
            If the lowest cost is not finite, or a cause or a reading is unknown.
        """

        def judge(costs: ArrayLike, is_fitted: bool) -> _Judgement:
            lowest_cost = float(_finite_values(claim, np.min(costs))[0])
            excess = lowest_cost - published
            if abs(excess) <= within + ROUNDING_TOLERANCE:
                verdict = REPLICATED
            elif excess > 0:
                verdict = NOT_REPLICATED
            else:
                verdict = IMPROVED_ON
            return _Judgement(f"{published + excess:.2f}", verdict)

        self._add(claim, f"{published:g}", cost, judge, f"within {within:g}", cause, why)
        self._findings[claim] = finding

    def fact(
        self,
        claim: str,
        published: object,
        ours: object,
        *,
        holds: Callable[[Any], bool | None] | None = None,
        rule: str = "the same",
        fitted: Fitted = False,
        guessed: bool = False,
        over_range: OverRange | None = None,
        cause: str = "unexplained",
        why: str = "",
        finding: int | None = None,
    ) -> None:
        """Add a claim that is either true or false, such as a count or a ranking.

        Parameters
        ----------
        claim
            The claim in words.
        published
            The paper's value: a number, a text, or a list or tuple of those.
        ours
            Our value.
        holds
            A function that takes our value, and returns whether the claim is true, or None if we
            can't tell. By default the claim is true if `ours` equals `published`.
        rule
            What `holds` tests, in words. The default is ``"the same"``.
        fitted
            The reading or readings that were calibrated to this claim, or True for all. They can't
            be ``replicated``. The default is none.
        guessed
            Whether our result depends on an input or a search budget that we had to guess. If so,
            ``inconclusive`` takes the place of ``not replicated``. The default is false.
        over_range
            In place of `guessed`: our result at each plausible value of the inputs that we had to
            guess, as a dict, or as a Series whose first index level has those values. The claim is
            ``not replicated`` only if it misses the paper's value in the same way at all of them.
        cause
            One of the causes that `Claims` lists. The default is ``"unexplained"``.
        why
            A sentence that explains the cause. The default is none.
        finding
            The number of the main finding that rests on this claim. The default is none.

        Raises
        ------
        InputError
            If a cause or a reading is unknown.
        """

        def judge(value: object, is_fitted: bool) -> _Judgement:
            is_true = holds(value) if holds else value == published
            if is_true is None or (is_true and is_fitted):
                verdict = INCONCLUSIVE
            elif is_true:
                verdict = REPLICATED
            else:
                verdict = NOT_REPLICATED
            return _Judgement(_format_value(value), verdict, side=int(verdict == NOT_REPLICATED))

        doubt = _Doubt(guessed, over_range)
        self._add(claim, _format_value(published), ours, judge, rule, cause, why, fitted, doubt)
        self._findings[claim] = finding

    def not_tested(
        self, claim: str, published: object, *, cause: str, why: str, finding: int | None = None
    ) -> None:
        """Add a claim about something that we can't run.

        Parameters
        ----------
        claim
            The claim in words.
        published
            The paper's value: a number, a text, or a list or tuple of those.
        cause
            One of the causes that `Claims` lists.
        why
            A sentence that explains the cause.
        finding
            The number of the main finding that rests on this claim. The default is none.

        Raises
        ------
        InputError
            If the cause is unknown.
        """
        self._add(
            claim,
            _format_value(published),
            measured=None,
            judge=lambda value, is_fitted: _UNTESTED,
            rule="",
            cause=cause,
            why=why,
        )
        self._findings[claim] = finding

    def table(self, finding: int | None = None) -> pd.DataFrame:
        """Make the table of claims.

        Parameters
        ----------
        finding
            The number of a main finding, to get only the claims that it rests on.

        Returns
        -------
        DataFrame
            A row for each claim, numbered from 1. The columns ``claim``, ``published``, ``ours``,
            ``rule``, ``verdict``, ``ratio``, ``cause`` and ``why`` are for the first reading.
            ``ratio`` is our effect divided by the paper's, for an effect that is not replicated.
            Each other reading has a column ``reading: <name>``, with its verdict and our value.
        """
        frame = pd.DataFrame(list(self._rows.values()))
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="no."))
        if finding is None:
            return frame
        return frame.loc[[self._findings[claim] == finding for claim in self._rows]]

    def picture(self) -> Figure:
        """Draw every claim's verdict under every reading.

        Returns
        -------
        Figure
            A grid of marks, with a row for each claim and a column for each reading.
        """
        return plot_verdicts(pd.DataFrame(self._verdicts, index=self.readings).T)

    @staticmethod
    def rule() -> pd.DataFrame:
        """Make the table that says when each verdict is given.

        Returns
        -------
        DataFrame
            A row for each verdict, with the one column ``when (the first that fits)``.
        """
        rules = pd.Series(RULES, name="when (the first that fits)")
        return rules.rename_axis("verdict").to_frame()

    def _add(
        self,
        claim: str,
        published: str,
        measured: object,
        judge: _Judge,
        rule: str,
        cause: str,
        why: str,
        fitted: Fitted = False,
        doubt: _Doubt = _NO_DOUBT,
    ) -> None:
        """Judge a claim under every reading, and keep its row of the table."""
        if cause != RETIRED_CAUSE:
            one_of("cause", cause, CAUSES)
        fitted_readings = self._fitted_readings(fitted)
        judgements = self._judge_each_reading(measured, judge, fitted_readings, doubt)

        main = judgements[0]
        needs_cause = main.verdict not in (REPLICATED, IMPROVED_ON)
        if self.readings[0] in fitted_readings:
            rule += "; calibrated"

        row: dict[str, str | float] = {
            "claim": claim,
            "published": published,
            "ours": main.ours,
            "rule": rule,
            "verdict": main.verdict,
            "ratio": main.ratio,
            "cause": cause if needs_cause else "",
            "why": why if needs_cause else "",
        }
        for reading, judgement in zip(self.readings[1:], judgements[1:], strict=True):
            our_value = f" ({judgement.ours})" if judgement.ours else ""
            row[f"reading: {reading}"] = judgement.verdict + our_value

        self._rows[claim] = row
        self._verdicts[claim] = [judgement.verdict for judgement in judgements]

    def _judge_each_reading(
        self, measured: object, judge: _Judge, fitted_readings: Collection[str], doubt: _Doubt
    ) -> list[_Judgement]:
        by_reading = self._split_by_reading(measured)
        for reading in [*fitted_readings, *by_reading]:
            one_of("reading", reading, self.readings)

        judgements = []
        for reading in self.readings:
            judgement = _UNTESTED
            if reading in by_reading:
                judgement = judge(by_reading[reading], reading in fitted_readings)
            # A miss that depends on a guess of ours says nothing against the paper.
            if judgement.verdict == NOT_REPLICATED and doubt.could_explain(judgement, judge):
                judgement = replace(judgement, verdict=INCONCLUSIVE)
            judgements.append(judgement)
        return judgements

    def _fitted_readings(self, fitted: Fitted) -> list[str]:
        if isinstance(fitted, bool):
            return self.readings if fitted else []
        if isinstance(fitted, str):
            return [fitted]
        return list(fitted)

    def _split_by_reading(self, measured: object) -> Mapping[str, object]:
        if isinstance(measured, Mapping):
            return measured
        if isinstance(measured, pd.Series) and "reading" in measured.index.names:
            return _split_by_level(measured, "reading")
        return dict.fromkeys(self.readings, measured)


def _split_by_level(measured: pd.Series, level: str | int) -> dict[str, object]:
    return {
        str(label): values.iloc[0] if len(values) == 1 else values
        for label, values in measured.groupby(level=level)
    }


def _finite_values(claim: str, samples: ArrayLike) -> np.ndarray:
    """Return the samples as a flat array, or raise an `InputError` if one has no value."""
    values = np.ravel(np.asarray(samples, float))
    if not len(values) or not np.isfinite(values).all():
        raise InputError(f"'{claim}': a run has no value; decide how such runs count")
    return values


def _mean_and_margin(
    claim: str, samples: ArrayLike, their_runs: float | None
) -> tuple[float, float]:
    """Return our mean, and half the 95% interval of its difference from the paper's mean."""
    values = _finite_values(claim, samples)
    our_runs = len(values)
    if our_runs == 1:
        return float(values[0]), 0.0

    widening = math.sqrt(1 + our_runs / (their_runs or our_runs))
    return float(values.mean()), half_width(values) * widening


def _format_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_format_value, value))
    return f"{value:z.2f}" if isinstance(value, float) else str(value)
