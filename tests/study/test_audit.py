"""`lastmile audit`, as a user types it, and the smaller check that a notebook makes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from lastmile import cli, lockers
from lastmile.study import Study, grid, public_file
from lastmile.study.runs import storage
from lastmile.workbook import notebooks
from lastmile.workbook.auditing import collect
from tests.shell import Shell

CELLS = [
    "scale = solver = jobs = seed = fresh = None",
    "import time\nfrom lastmile.study import Study, grid, public_file\nfrom mine import square\n"
    "study = Study('01_test', jobs=1)\n"
    "def run(x, seconds=None):\n    return {'y': square(x), 'time': time.time() % 1 / 100}\n"
    "def read(name):\n    return {'y': public_file(name).read_text()}",
    "runs = study.sweep('squares', run, grid(x=[*range(6), 5]), headline=[{'x': [1, 2]}])\n"
    "study.table('table_1', runs[['y']], 'Squares')",
    "_ = study.sweep('by_clock', run, grid(x=1, seconds=[5, None]))",
    "_ = study.sweep('public', read, grid(name='set/a.txt'))\nstudy.check_record()",
]


def write_notebook(workbook, sources):
    cells = [new_code_cell(source) for source in sources]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, workbook / "notebooks" / "01_test.ipynb")


@pytest.fixture
def recorded(workbook, monkeypatch):
    monkeypatch.setenv("LASTMILE_DATA", str(workbook / "data"))
    (workbook / "data/set").mkdir(parents=True)
    (workbook / "data/set/a.txt").write_text("007")
    (workbook / "notebooks/mine.py").write_text("def square(x): return x * x")
    write_notebook(workbook, CELLS)
    assert notebooks.main([]) == 0
    return workbook


def audit(*flags):
    command = [Path(sys.executable).with_name("lastmile"), "audit", *flags]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def counts(printed, experiment):
    """The experiment's row in the report, with single spaces."""
    (line,) = re.findall(rf"^ *\w+/{experiment} +(\d.*)$", printed, re.MULTILINE)
    return " ".join(line.split())


def change(path, column, picks, how):
    rows = storage.read(path)
    changed = [row for row in rows if picks.items() <= row.items()]
    for row in changed:
        row[column] = storage.format_cell(how(float(row[column])))
    path.write_text(storage.to_csv_text(rows))
    return len(changed)


def test_make_audit_counts_what_it_repeats_and_changes_no_file(recorded):
    before = {path: path.read_bytes() for path in recorded.glob("[fr]*/01_test/*")}
    assert {"squares.csv", "table_1.csv"} <= {path.name for path in before}
    shell = Shell(recorded)
    shell.variables["LASTMILE_DATA"] = str(recorded / "data")
    ran = shell.run("make audit NB=01 MINUTES=2 SEED=3 JOBS=1")
    assert counts(ran.stdout, "squares") == "6 of 6 0 2 of 2"
    assert counts(ran.stdout, "by_clock") == "1 of 2 0 -"
    assert "by_clock: 1 of its runs can't be repeated, because a time limit may" in ran.stdout
    assert "were not compared: cpu_time, time." in ran.stdout
    assert "repeated 8 of the 9 saved runs, and none of those gave another result" in ran.stdout
    assert {path: path.read_bytes() for path in recorded.glob("[fr]*/01_test/*")} == before


def test_the_audit_names_what_differs_and_what_it_cant_repeat(recorded):
    change(recorded / "results/01_test/squares.csv", "y", {"x": "4"}, lambda y: y + 1)
    shutil.copy(recorded / "results/01_test/squares.csv", recorded / "results/01_test/old.csv")
    shutil.rmtree(recorded / "data")
    write_notebook(recorded, [cell.replace("range(6)", "range(7)") for cell in CELLS])
    ran = audit("--jobs", "1")
    assert ran.returncode == 1
    assert counts(ran.stdout, "squares") == "6 of 6 1 2 of 2"
    assert "01_test/squares (x=4): y was saved as 17, and is now 16." in ran.stdout
    assert re.search("squares: 1 of its runs .* no result is saved", ran.stdout)
    assert counts(ran.stdout, "public") == "0 of 1 0 -"
    assert re.search("public: 1 of its runs .* need public data", ran.stdout)
    assert "01_test/old: the notebook reached no experiment of this name" in ran.stdout
    assert len(storage.read(recorded / "results/01_test/squares.csv")) == 6


def test_the_audit_takes_the_headline_runs_first_and_keeps_to_its_time(workbook):
    cell = (
        "import time\nfrom lastmile.study import Study, grid\n"
        "def run(x):\n    time.sleep(0.3 * ('LASTMILE_STAGE' not in __import__('os').environ))\n"
        "    return {'y': x}\n"
        "_ = Study('01_test', jobs=1).sweep('runs', run, grid(x=range(200)), headline=[{'x': 137}])"
    )
    write_notebook(workbook, [CELLS[0], cell])
    assert notebooks.main([]) == 0
    change(workbook / "results/01_test/runs.csv", "y", {"x": "137"}, lambda y: y * 1.02)
    ran = audit("--minutes", "0.02", "--jobs", "1")
    assert ran.returncode == 1
    assert re.fullmatch("[1-5] of 200 1 1 of 1", counts(ran.stdout, "runs"))


def test_a_notebook_that_fails_does_not_pass_the_audit(workbook, capsys):
    """Runs that a later cell finds unsaved are no excuse for it."""
    unsaved = "from lastmile.study import Study\nStudy('01_test').sweep('runs', dict, [{'x': 1}])"
    write_notebook(workbook, [CELLS[0], "1 / 0", unsaved])
    assert cli.main(["audit", "--jobs", "1"]) == 2
    printed = capsys.readouterr().out
    assert "01_test failed with ZeroDivisionError" in printed
    assert "repeated 0 of the 0 saved runs, so it has tested nothing" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--only", "99"], "matches notebooks/99"), (["--minutes", "0"], "--minutes")],
)
def test_bad_flags_are_refused(workbook, capsys, flags, message):
    assert cli.main(["audit", *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_one_minute_audit_notices_any_best_known_cost_that_is_off_by_two_percent(
    workbook, root, public, monkeypatch
):
    """All 30 are changed at once, and each of them must be reported."""
    monkeypatch.chdir(root)
    monkeypatch.setenv("LASTMILE_DATA", str(public("mancini-gansterer").parent))
    monkeypatch.chdir(workbook)
    shutil.copy(root / "notebooks/04_lockers.ipynb", workbook / "notebooks")
    for folder in ("results/04_lockers", "results/published/04_lockers"):
        shutil.copytree(root / folder, workbook / folder)
    best_known = {"reading": "as computed", "strategy": "mixed", "radius": "15"}
    path = workbook / "results/04_lockers/optima.csv"
    assert change(path, "objective", best_known, lambda cost: cost * 1.02) == 30
    ran = audit("--only", "04", "--minutes", "1")
    assert ran.returncode == 1
    differing = re.findall(
        r"customers=(\d+), number=(\d+), strategy=mixed, radius=15\)", ran.stdout
    )
    assert len(set(differing)) == 30
    assert "and 30 of those gave another result" in ran.stdout


def test_a_notebooks_check_says_the_same_with_and_without_the_public_data(
    workbook, monkeypatch, capsys
):
    def run(source, number):
        instance = lockers.read(public_file("town")) if source == "public" else lockers.generate(3)
        return {"customers": len(instance.customers)}

    monkeypatch.setenv("LASTMILE_DATA", str(workbook / "with data"))
    lockers.generate(3).write(public_file("town"))
    study, runs = Study("01_test", jobs=1), grid(source="public", number=range(5))
    study.sweep("towns", run, runs)
    study.sweep("ours", run, grid(source="generated", number=1))
    capsys.readouterr()
    printed = []
    for folder in ("with data", "no data"):
        monkeypatch.setenv("LASTMILE_DATA", str(workbook / folder))
        study.sweep("towns", run, runs)
        study.sweep("ours", run, grid(source="generated", number=1))
        study.check_record()
        printed.append(capsys.readouterr().out)
        assert os.environ["LASTMILE_DATA"] == str(workbook / folder)
    assert printed[0] == printed[1]
    assert "We repeated 1 of the 6 saved runs, and none of those gave another result" in printed[0]
    assert "need public data, which are in these experiments: towns." in printed[0]


def test_every_notebook_with_saved_runs_is_audited(root):
    with_saved_runs = {path.parent.name for path in root.glob("results/[0-9]*/*.csv")}
    assert "10_your_own_method" in with_saved_runs
    assert with_saved_runs <= {path.stem for path in collect.find_notebooks(root, "")}
