import math

import pandas as pd
import pytest
from matplotlib import pyplot

from lastmile import InputError
from lastmile.study import Claims, beside, percent_above, with_interval, with_mean

TIGHT, WIDE = [9.9, 10.0, 10.1, 10.2], [-4, 3, 17, 25]


def judged(kind, *arguments, **options):
    claims = Claims()
    getattr(claims, kind)("a claim", *arguments, **options)
    return claims.table().iloc[0]


@pytest.mark.parametrize(
    ("samples", "options", "verdict"),
    [
        (TIGHT, {}, "replicated"),
        (11.0, {}, "replicated"),
        (11.01, {}, "not replicated"),
        (11.01, {"no_effect": 0}, "same direction"),
        (0.0, {"no_effect": 0}, "not replicated"),
        (WIDE, {}, "inconclusive"),  # The mean is within the tolerance, but by luck.
        (WIDE, {"no_effect": 0}, "inconclusive"),
        ([7, 9, 11, 13], {"no_effect": 0}, "same direction"),
        ([3, 4, 5], {}, "not replicated"),
        ([-3, -4, -5], {"no_effect": 0}, "not replicated"),
        ([-3, -4, -5], {"no_effect": 20}, "same direction"),
        (TIGHT, {"fitted": True}, "inconclusive"),
        (10.5, {"fitted": True}, "inconclusive"),
        (TIGHT, {"fitted": True, "no_effect": 0}, "same direction"),
        ([3, 4, 5], {"guessed": True}, "inconclusive"),
        ([-3, -4, -5], {"guessed": True, "no_effect": 0}, "inconclusive"),
        ([3, 4, 5], {"guessed": True, "no_effect": 0}, "same direction"),
        (TIGHT, {"guessed": True}, "replicated"),
    ],
)
def test_the_first_rule_that_fits_decides(samples, options, verdict):
    row = judged("mean", 10, samples, within=1, cause="input not reported", **options)
    assert row["verdict"] == verdict
    assert row["cause"] == ("" if verdict == "replicated" else "input not reported")


@pytest.mark.parametrize(
    "cause", ["instances not obtained", "input not reported", "withheld input"]
)
def test_the_causes_for_missing_data_are_accepted_with_that_of_release_0_2(cause):
    assert judged("fact", 12, 7, cause=cause)["cause"] == cause


@pytest.mark.parametrize("cause", ["no data", "withheld inputs"])
def test_no_message_offers_the_cause_of_release_0_2(cause):
    with pytest.raises(InputError) as refusal:
        judged("fact", 12, 7, cause=cause)
    offered = str(refusal.value).replace(cause, "", 1)
    assert "input not reported" in offered
    assert "withheld" not in offered


def test_a_miss_on_a_guess_is_inconclusive_under_every_reading():
    claims = Claims(["text", "tables"])
    claims.fact("a count", 12, {"text": 7, "tables": 9}, guessed=True)
    row = claims.table().iloc[0]
    assert (row["verdict"], row["reading: tables"]) == ("inconclusive", "inconclusive (9)")


@pytest.mark.parametrize(("theirs", "spread"), [(math.inf, 2.48), (None, 3.51), (1, 4.97)])
def test_the_interval_covers_the_papers_noise_too(theirs, spread):
    # t(2) is 4.303, and the standard error 1/√3.
    row = judged("mean", 10, [9, 10, 11], within=1, their_runs=theirs)
    assert row["ours"] == f"10.00% ± {spread}"


def test_a_far_smaller_effect_shows_its_ratio():
    assert judged("mean", 274, 11.9, within=25, no_effect=0)["ratio"] == pytest.approx(11.9 / 274)


@pytest.mark.parametrize(
    ("cost", "verdict"),
    [
        (99, "improved on"),
        ([90, 120], "improved on"),
        (99.99, "replicated"),
        (101, "not replicated"),
    ],
)
def test_a_better_cost_is_no_failure(cost, verdict):
    assert judged("best_known", 100, cost, within=0.01)["verdict"] == verdict


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({}, "not replicated"),
        ({"guessed": True}, "inconclusive"),
        ({"holds": lambda count: count > 5}, "replicated"),
        ({"holds": lambda count: count > 5, "fitted": True}, "inconclusive"),
        ({"holds": lambda count: None}, "inconclusive"),
    ],
)
def test_facts(options, verdict):
    assert judged("fact", 12, 7, **options)["verdict"] == verdict


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        (TIGHT, {"no_effect": 9.5}, "would also pass no effect"),
        (TIGHT, {"cause": "our time limit"}, "cause"),
        ([1, math.nan], {}, "a run has no value"),
        ({"theirs": TIGHT}, {}, "reading"),
    ],
)
def test_a_claim_that_cant_be_judged_is_refused(samples, options, words):
    with pytest.raises(InputError, match=words):
        judged("mean", 10, samples, within=1, **options)


def test_each_reading_gets_a_verdict_and_a_mark():
    claims = Claims(["text", "tables", "guess"])
    samples = pd.concat({"tables": pd.Series(TIGHT), "text": pd.Series(TIGHT)}, names=["reading"])
    for _ in range(2):
        claims.mean("saving", 10, samples, within=1, no_effect=0, fitted="tables")
    claims.not_tested("hours", "3", cause="commercial solver", why="we have none")
    table = claims.table()
    assert table["verdict"].tolist() == ["replicated", "not tested"]
    assert table.at[1, "reading: tables"].startswith("same direction (10.05%")
    assert table.at[1, "reading: guess"] == "not tested"
    figure = claims.picture()
    assert [len(marks.get_offsets()) for marks in figure.axes[0].collections] == [0, 1, 1, 0, 0, 4]
    pyplot.close(figure)


def test_published_values_stand_beside_ours_by_row_and_a_hole_has_no_mean():
    paper = pd.DataFrame({"use": [1, 2], "cost": [20.0, -10.0], "time": 5}, index=["b", "a"])
    ours = pd.DataFrame({"cost": [-5.0, 30.0, 2.0], "gap": 0.0}, index=["a", "b", "c"])
    table = with_mean(beside(paper=paper, ours=ours))
    assert list(table) == [("cost", "paper"), ("cost", "ours"), ("gap", "ours")]
    assert table.loc["a"].tolist() == [-10, -5, 0]
    assert table.loc["mean"].fillna(-1).tolist() == [-1, 9, 0]
    assert percent_above(ours[["cost"]][:2], paper["cost"])["cost"].tolist() == [50, 50]
    assert with_interval(1)([9, 10, 11]) == "10.0 ± 2.5"
