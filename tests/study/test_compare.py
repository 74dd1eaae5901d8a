import math
import shutil
import subprocess

import pandas as pd
import pytest
from scipy.stats import wilcoxon

from lastmile import InputError, satellite
from lastmile.study import Comparison, compare

DAYS = {f"day {seed}": satellite.generate(8 + seed, seed=seed) for seed in range(3)}


def all_express(instance):
    return satellite.Plan(instance, {})


def unreliable(instance):
    if len(instance.orders) == 8:
        raise KeyError("oops")
    if len(instance.orders) == 9:
        return satellite.Plan(instance, {"o1": ("h1", "tram", 1)})
    return satellite.solve(instance, "ffd")


def comparison_of(objectives, best_known=None, maximise=False):
    """A comparison of the methods that are the keys, in which the nth method takes n seconds."""
    rows = [
        {"method": method, "instance": f"i{number}", "objective": value, "time": seconds}
        for seconds, (method, values) in enumerate(objectives.items(), start=1)
        for number, value in enumerate(values)
    ]
    return Comparison(pd.DataFrame(rows), best_known or {}, maximise)


def test_a_failure_is_counted_and_explained_and_stops_nothing(tmp_path):
    comparison = compare(satellite, ["ffd", unreliable, all_express], DAYS, saved_in=tmp_path)
    table = comparison.table()
    assert table["failures"].tolist() == [0, 2, 0]
    assert table.loc["unreliable", ["wins", "ties", "losses"]].tolist() == [0, 1, 2]
    first, second = comparison.runs["failure"].dropna()
    assert "KeyError: 'oops'" in first
    assert "'tram' in slot 'h1', which is not available" in second
    assert comparison.by_instance()["all_express"].tolist() == [1900 * n for n in (8, 9, 10)]


def test_runs_are_reused_until_the_method_the_instance_or_the_budget_changes(tmp_path):
    def count_saved_runs(method, days=DAYS, **budget):
        compare(satellite, {"mine": method}, days, saved_in=tmp_path, **budget)
        (path,) = tmp_path.glob("*.csv")
        return len(pd.read_csv(path))

    assert count_saved_runs(all_express) == 3
    assert count_saved_runs(all_express) == 3
    assert count_saved_runs(all_express, seeds=[0, 1]) == 6
    assert count_saved_runs(all_express, iterations=5) == 9
    assert count_saved_runs(unreliable) == 12
    edited = DAYS | {"day 0": DAYS["day 0"].with_settings(express_cost=7)}
    assert count_saved_runs(all_express, edited) == 13


def test_names_from_the_library_are_measured_against_its_values(tmp_path):
    rows = satellite.library().query("size == 200 and proven").head(2)
    runs = compare(satellite, [all_express], rows, saved_in=tmp_path).runs
    assert runs["best_known"].tolist() == rows["best"].tolist()
    assert runs["gap"].tolist() == pytest.approx((100 * (200 * 1900 / rows["best"] - 1)).tolist())


def test_gaps_have_the_right_sign_for_negative_costs_zero_and_revenues():
    costs = comparison_of({"a": [-200, 0, 0, 99], "b": [-150, 5, 0, 100]}, {"i3": 100})
    assert costs.by_instance("gap").to_dict("list") == {"a": [0, 0, 0, -1], "b": [25, 100, 0, 0]}
    assert costs.table()["at best known"].tolist() == [4, 2]
    revenues = comparison_of({"a": [200], "b": [150]}, maximise=True)
    assert revenues.by_instance("gap").loc["i0"].tolist() == [0, 25]


def test_the_paired_test_is_scipys_and_ranks_a_failure_last():
    first = [100.0] * 8
    second = [101, 102, 103, 104, 99.5, 106, None, 100]
    row = comparison_of({"a": first, "b": second}, dict.fromkeys(map("i{}".format, range(8)), 100))
    row = row.table().loc["b"]
    assert row[["wins", "ties", "losses", "failures"]].tolist() == [1, 1, 6, 1]
    assert row["p-value"] == pytest.approx(wilcoxon([1, 2, 3, 4, -0.5, 6, 1e9]).pvalue)
    assert comparison_of({"a": first, "b": first}).table().at["b", "p-value"] == 1


def test_a_profile_never_reaches_the_instances_on_which_a_method_failed():
    comparison = comparison_of({"a": [100, 100, 110, 100], "b": [110, 100, 100, None]})
    steps = comparison.profiles().query("method == 'b'")
    points = steps[["measure", "threshold", "share (%)"]].to_numpy().tolist()
    assert points == [
        ["gap (%)", 0, 50],
        ["gap (%)", 10, 75],
        ["time ratio", 2, 75],
    ]


def test_each_method_has_its_own_marker_even_one_that_always_fails():
    objectives = {f"method {number}": [100 + number, 100] for number in range(14)}
    figure = comparison_of(objectives | {"broken": [None, None]}).plot()
    assert len({line.get_marker() for line in figure.axes[0].lines}) == 15
    assert figure.get_figwidth() == pytest.approx(16 / 2.54)


def test_saving_keeps_an_edited_file_and_escapes_the_names(tmp_path):
    comparison = comparison_of({"ours_1 & 50%": [1, 2], "=theirs": [2, None]})
    assert all(path.stat().st_size for path in comparison.save(tmp_path, "mine"))
    latex = (tmp_path / "mine.tex").read_text()
    assert r"ours\_1 \& 50\%" in latex
    assert r"\label{tab:mine}" in latex
    table = pd.read_csv(tmp_path / "mine.csv")
    assert table["method"].tolist() == ["ours_1 & 50%", "'=theirs"]
    assert math.isnan(table.at[0, "wins"])

    (tmp_path / "mine.tex").write_text("my own edit")
    with pytest.warns(UserWarning, match="mine.backup-1.tex"):
        comparison.save(tmp_path, "mine")
    assert (tmp_path / "mine.backup-1.tex").read_text() == "my own edit"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_table_fits_an_a4_page(tmp_path):
    names = ["best fit decreasing with local search", "b_2"]
    comparison_of(dict(zip(names, [[1] * 999, [123.456] * 999], strict=True))).save(tmp_path)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[11pt]{article}\usepackage[a4paper,margin=2.5cm]{geometry}"
        r"\usepackage{booktabs}\begin{document}\input{comparison}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "satellite"}, "pass `lockers`"),
        ({"methods": ["bfdd"]}, "did you mean 'bfd'"),
        ({"methods": "bfd"}, "must be a list"),
        ({"methods": [lambda day: None, lambda day: None]}, "two methods are called '<lambda>'"),
        ({"instances": ["no such name"]}, r"satellite\.library\(\) lists them all"),
        ({"instances": [3]}, "instance 1: expected an instance of satellite"),
        ({"instances": []}, "give at least one"),
        ({"best_known": {"day 9": 1}}, "best_known has day 9"),
        ({"seconds": -1}, "seconds must be a positive"),
        ({"solver": "cplex"}, "unknown solver"),
    ],
)
def test_a_wrong_argument_stops_the_call_before_any_run(tmp_path, arguments, message):
    usual = {"problem": satellite, "methods": ["ffd"], "instances": DAYS, "saved_in": tmp_path}
    with pytest.raises(InputError, match=message):
        compare(**usual | arguments)
    assert list(tmp_path.iterdir()) == []
