"""The runs that releases 0.1 and 0.2 saved are still found, and never for another experiment."""

import shutil
import warnings
from pathlib import Path

import pytest

from lastmile.study.runs import storage

TESTS = Path(__file__).parent.parent
RELEASES = ["release_0_1", "release_0_2"]
pytestmark = pytest.mark.filterwarnings("ignore:.*saved by an earlier release")


@pytest.fixture
def script_of(workbook):
    """Put a release's saved runs in their place, and return the script that made them."""

    def lay_out(release):
        folder = TESTS / release / "saved_runs"
        (workbook / "results/01_mine").mkdir()
        shutil.copy(folder / "runs.csv", workbook / "results/01_mine")
        return (folder / "experiment.py").read_text()

    return lay_out


@pytest.mark.parametrize("release", RELEASES)
def test_old_runs_are_reused_unchanged_and_new_ones_added(
    script_of, in_new_notebook, capsys, release
):
    script = script_of(release).replace("[10, 20]", "[10, 20, 5]")
    runs = in_new_notebook(script)["runs"]
    assert "took 4 runs from the record and computed 2" in capsys.readouterr().out
    saved_rows = storage.read(TESTS / release / "saved_runs/runs.csv")
    assert len(saved_rows) == 4
    for row, saved in enumerate(saved_rows):
        saved.pop("fingerprint", None)
        assert {name: storage.format_cell(runs.at[row, name]) for name in saved} == saved
    assert set(runs["code"]) == {"007"}


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("axis", ['method=["bfd", "bp"], ', ", seed=1"])
def test_old_runs_are_not_reused_once_an_axis_is_dropped(
    script_of, in_new_notebook, capsys, release, axis
):
    script = script_of(release)
    assert axis in script
    in_new_notebook(script.replace(axis, ""))
    assert "took 0 runs" in capsys.readouterr().out


def test_an_edited_experiment_does_not_reuse_the_runs_of_0_2(script_of, in_new_notebook, capsys):
    in_new_notebook(script_of("release_0_2").replace('"classic"', '"uniform"'))
    assert "took 0 runs" in capsys.readouterr().out


def test_the_runs_of_0_2_need_no_warning_where_its_key_covers_everything(
    script_of, in_new_notebook
):
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert set(in_new_notebook(script_of("release_0_2"))["runs"]["version"]) == {"0.2.0"}


def test_a_warning_says_that_0_1_kept_no_digest_of_the_code(script_of, in_new_notebook):
    with pytest.warns(UserWarning, match="4 runs .* can't tell whether the experiment's code"):
        in_new_notebook(script_of("release_0_1"))


def test_a_module_that_0_2_left_out_is_named_until_the_runs_are_saved_again(
    workbook, script_of, in_new_notebook
):
    script = script_of("release_0_2").replace("import numpy as np", "import mine as np")
    (workbook / "mine.py").write_text("def max(values): return 1")
    with pytest.warns(UserWarning, match="can't tell whether the module mine changed"):
        in_new_notebook(script)
    in_new_notebook(script.replace("jobs=1", "jobs=1, fresh=True"))
    (workbook / "mine.py").write_text("def max(values): return 20")
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert set(in_new_notebook(script)["runs"]["heaviest"]) == {20}
