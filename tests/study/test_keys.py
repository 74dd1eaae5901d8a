"""A recorded run is taken only for the inputs that made it, and by code that still gives it."""

import json
import sys

import nbformat
import papermill
import pytest
from IPython.core.interactiveshell import InteractiveShell
from nbformat.v4 import new_code_cell, new_notebook

from lastmile import InputError, carriers, lockers
from lastmile.study import Study, digest_of, grid, public_file, seed_for
from lastmile.study.runs import storage
from lastmile.study.runs.fingerprint import fingerprint
from lastmile.study.runs.keys import KeyBuilder
from lastmile.study.runs.sweep import sweep
from lastmile.workbook import notebooks

CELL = """
import functools
import pandas as pd
STEPS, UNUSED = {"f1": 0, "f2": 1 / 3}, 1
prices, least = pd.DataFrame({"price": [5.0, 7.0]}), 6
@functools.cache
def pay(step, factor=2):
    return factor * prices.query("price > @least")["price"].sum() / (1 - step)
def run(scheme):
    "One run."
    return {f"{k}": pay(STEPS[scheme]) + 10 for k in "ab"}  # A comment.
"""
BOTH_KEYS = pytest.mark.parametrize(
    "key",
    [fingerprint, lambda run: KeyBuilder(run).key_for({})],
    ids=["of release 0.2", "of today"],
)


def digest(cell, key=fingerprint):
    shell = InteractiveShell.instance()
    try:
        shell.run_cell(cell).raise_error()
        return key(shell.user_ns["run"])
    finally:
        InteractiveShell.clear_instance()


@pytest.fixture(autouse=True)
def _keep_main(monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("1 / 3", "1 / 4", True),
        ("7.0", "7.5", True),
        ("), 6", "), 4", True),
        ("factor=2", "factor=3", True),
        ("+ 10", "+ 11", True),
        ("(1 - step)", "(1 + step)", True),
        ("}, 1", "}, 2", False),
        ("A comment", "Another", False),
        ("One run", "A run", False),
        ("pay(STEPS[scheme])", "pay(\n STEPS[scheme],\n )", False),
    ],
)
@BOTH_KEYS
def test_a_key_covers_what_a_run_reads_and_nothing_else(old, new, matters, key):
    assert old in CELL
    assert (digest(CELL.replace(old, new), key) != digest(CELL, key)) == matters


@pytest.mark.parametrize(
    "template",
    [
        "import numpy as np\nvalue = (np.mean, np.median)[{}]",
        "import datetime\nvalue = datetime.time(9 + {})",
        "from pathlib import Path\nvalue = Path('day{}/orders.csv')",
        "from lastmile import lockers\nvalue = lockers.generate(3, seed={})",
        "class Rule:\n    def __call__(self):\n        return {}\nvalue = Rule()",
        "import dataclasses\n@dataclasses.dataclass\nclass Rule:\n    a: int = 1\n"
        "    def b(self):\n        return {}\nvalue = Rule()",
    ],
)
@BOTH_KEYS
def test_a_key_covers_values_of_any_kind(template, key):
    cells = (template.format(k) + "\nrun = lambda: value" for k in (0, 0, 1))
    first, again, other = (digest(cell, key) for cell in cells)
    assert first == again != other


def test_two_instances_as_parameters_are_two_runs(tmp_path):
    def run(instance):
        return {"x": instance.customers["x"].sum()}

    runs = grid(instance=[lockers.generate(3, seed=seed) for seed in (1, 2)])
    assert sweep(tmp_path / "a.csv", run, runs, 1, False).runs["x"].nunique() == 2
    assert sweep(tmp_path / "a.csv", run, runs, 1, False).num_reused == 2


def test_a_new_run_does_not_stand_in_for_a_stale_one(workbook, package_value):
    def run(n):
        return {"y": carriers.FACTOR * n, "time": n}

    study = Study("01_test", jobs=1)
    package_value(1)
    study.sweep("runs", run, grid(n=40))
    package_value(-1)
    study.sweep("runs", run, grid(n=[40, 0]))
    with pytest.raises(AssertionError, match="stale"):
        study.check_record()


def test_keys_and_seeds_are_the_same_everywhere():
    assert (digest(CELL), seed_for(0, "P1", 25, 2.0)) == ("3f0c5d1f42", 135677234)
    assert len({seed_for(n, k) for n in range(40) for k in range(40)}) == 1600


def test_the_key_of_a_saved_run_never_changes():
    """If it did, as by moving `public_file` to another folder, every saved run would be lost."""
    imports = (
        "from scipy.optimize import linear_sum_assignment\n"
        "from lastmile import lockers\n"
        "from lastmile.study import measure, public_file, seed_for\n"
        "STEPS['f3'] = [linear_sum_assignment, lockers, measure, public_file, seed_for, pd]\n"
    )
    parameters = {"scheme": "f1", "size": 2.0, "profile": None}
    assert (
        digest(CELL + imports, lambda run: KeyBuilder(run).key_for(parameters))
        == "3d0c2ecd8a587476"
    )


WAYS_TO_REACH_SOLVE = [
    "from lastmile.{0} import solve\ndef run(x): return solve(x)",
    "from lastmile import {0}\nSOLVERS = dict(ours={0}.solve)\n"
    "def run(x): return SOLVERS['ours'](x)",
    "import functools\nfrom lastmile import {0}\n"
    "quick = functools.partial({0}.solve, iterations=5)\ndef run(x): return quick(x)",
    "from lastmile import {0}\ndef run(x): return {0}.solve(x)",
    "import functools\nfrom lastmile import {0}\n"
    "@functools.wraps({0}.solve)\ndef mine(x): return 1\ndef run(x): return mine(x)",
]
# Release 0.2 itself computed these, one for each of the ways above.
FINGERPRINTS_OF_RELEASE_0_2 = {
    "carriers": ["e40cecbc54", "31198b71d8", "eb65bffa42", "b2129cd1c9", "2bace2da3d"],
    "satellite": ["ba8764eb13", "c6fec3b422", "b088463605", "8d8af6f3e0", "2bace2da3d"],
    "tariffs": ["f25107e3ae", "ebfcdd2760", "c00f79e35e", "932c5c74ef", "2bace2da3d"],
    "lockers": ["c28ef06aec", "d65684189b", "0e3d24b9b4", "ac69332d8d", "2bace2da3d"],
    "crowd": ["3f51121906", "fbd87dae42", "349ab2e83b", "62dbad3344", "2bace2da3d"],
    "routing": ["42c48d962f", "004a928276", "8f33079011", "420afae1c8", "2bace2da3d"],
}


@pytest.mark.parametrize(("problem", "expected"), FINGERPRINTS_OF_RELEASE_0_2.items())
def test_an_experiment_that_reads_solve_has_the_fingerprint_of_release_0_2(problem, expected):
    assert [digest(cell.format(problem)) for cell in WAYS_TO_REACH_SOLVE] == expected


def test_a_folders_digest_follows_its_contents_and_not_its_place(tmp_path):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        lockers.generate(3, seed=seed).write(tmp_path / name)
    assert digest_of(tmp_path / "a") == digest_of(tmp_path / "b") != digest_of(tmp_path / "c")


def test_other_inputs_get_new_runs_and_lose_none(tmp_path):
    def values(y, mark):
        done = sweep(tmp_path / "a.csv", lambda x: {"y": y}, grid(x=1), 1, False, fingerprint=mark)
        return done.runs.at[0, "y"]

    assert [values(1, "a"), values(2, "b"), values(3, "a"), values(4, "b")] == [1, 2, 1, 2]


@pytest.mark.parametrize("broken", ["mh", "ils"])
def test_every_method_of_every_sweep_is_repeated(workbook, broken):
    changes = {}

    def run(method, size):
        return {"objective": size, "trip": changes.get(method, "a"), "time": len(changes)}

    study, runs = Study("01_test", jobs=1), grid(method=["mh", "ils"], size=range(5))
    for name in ("first", "second", "second"):
        study.sweep(name, run, runs)
    changes["another"] = "b"
    study.check_record()
    changes[broken] = "b"
    with pytest.raises(AssertionError, match=r"'second' is stale.*trip a.*make rerun NB=01"):
        study.check_record()
    saved = storage.read(workbook / "build/results/01_test/second.csv")
    assert {row["trip"] for row in saved} == {"a"}


def test_a_sweep_that_only_a_clock_ends_cant_be_checked(workbook):
    study = Study("01_test", jobs=1)
    for _ in range(2):
        study.sweep("runs", lambda seconds: {"status": "feasible"}, grid(seconds=5))
    with pytest.raises(InputError, match="no run of 'runs' can be repeated"):
        study.check_record()


def test_a_record_serves_without_its_public_files(workbook, monkeypatch):
    def run(number):
        return {"customers": len(lockers.read(public_file(f"town/{number}")).customers)}

    monkeypatch.setenv("LASTMILE_DATA", str(workbook / "with data"))
    lockers.generate(3).write(public_file("town/1"))
    study = Study("01_test", jobs=1)
    study.sweep("runs", run, grid(number=1))
    monkeypatch.setenv("LASTMILE_DATA", str(workbook / "no data"))
    assert study.sweep("runs", run, grid(number=1))["customers"].tolist() == [3]
    study.check_record()
    with pytest.raises(InputError, match=r"^[^\n]*town/2: fetch it with `make data`$"):
        study.sweep("runs", run, grid(number=[1, 2, 3]))


def test_only_make_replaces_what_is_committed(workbook, monkeypatch):
    monkeypatch.delenv("LASTMILE_DATA", raising=False)
    sources = [
        "scale = solver = jobs = seed = fresh = None\nsizes, public = [1], False",
        "from lastmile.study import Study, grid, public_file\nstudy = Study('01_test', jobs=1)\n"
        "def run(x):\n    return {'y': x or public_file('set/a.txt').read_text()}\n"
        "study.table('table_1', study.sweep('runs', run, grid(x=sizes))[['y']], 'Costs')",
        "_ = study.sweep('more', run, grid(x=[0] if public else []))",
    ]
    cells = [new_code_cell(source) for source in sources]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    path, copy = workbook / "notebooks" / "01_test.ipynb", workbook / "copy.ipynb"
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    assert notebooks.main([]) == 0
    committed = {f: f.read_bytes() for f in workbook.glob("[fr]*/01_test/*")}
    assert {"runs.csv", "table_1.csv"} <= {file.name for file in committed}

    with pytest.raises(papermill.PapermillExecutionError) as caught:
        papermill.execute_notebook(path, copy, {"sizes": [1, 2], "public": True}, cwd=path.parent)
    assert {f: f.read_bytes() for f in workbook.glob("[fr]*/01_test/*")} == committed
    assert "took 1 runs from the record and computed 1" in json.dumps(json.loads(copy.read_text()))
    assert (workbook / "build/figures/01_test/table_1.csv").read_text() == ",y\n0,1\n1,2\n"
    assert caught.value.traceback == [
        "a run needs the public file set/a.txt: fetch it with `make data`"
    ]
