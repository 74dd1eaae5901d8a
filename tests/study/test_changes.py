"""Whatever a user changes, a saved run is never passed off as a new one."""

import math
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lastmile
from lastmile import lockers
from lastmile.study import Study, grid
from lastmile.study.locations import STAGE_VARIABLE
from lastmile.study.runs import storage
from lastmile.study.runs.sweep import sweep

SWEEP = "\ny = Study('01_test', jobs=1).sweep('runs', run, grid(x=1)).at[0, 'y']"


def computed(capsys):
    """How many runs each sweep has computed since the last call."""
    lines = capsys.readouterr().out.splitlines()
    return [int(line.split()[-1]) for line in lines if "from the record" in line]


def require_new_runs_only_after_a_change(values, capsys):
    """`values` come from the first state, the same again, the second, and the first again."""
    assert values[0] == values[1] == values[3] != values[2]
    assert computed(capsys) == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("module", "cell"),
    [
        ("def f(): return N", "import mine\ndef run(x): return {'y': mine.f()}"),
        ("def f(): return N", "from mine import f\ndef run(x): return {'y': f()}"),
        ("def f(): return N", "def run(x):\n  from mine import f\n  return {'y': f()}"),
        ("def run(x): return {'y': N}", "from mine import run"),
        ("LIMIT = N", "import mine\ndef run(x): return {'y': getattr(mine, 'LIMIT')}"),
        ("def f(): return N", "import mine\nall = [mine.f]\ndef run(x): return {'y': all[0]()}"),
        (
            "class A:\n  def f(self): return N",
            "import mine\na = mine.A()\nrun = lambda x: {'y': a.f()}",
        ),
        ("def f(): return N", "import middle\ndef run(x): return {'y': middle.g()}"),
        ("def f(): return N", "import lazy.outer\ndef run(x): return {'y': lazy.outer.g()}"),
        (
            "import numba\n@numba.njit\ndef f(): return N",
            "from mine import f\nrun = lambda x: {'y': f()}",
        ),
    ],
)
def test_an_edit_to_the_users_own_module_gives_new_runs(
    workbook, in_new_notebook, capsys, module, cell
):
    (workbook / "middle.py").write_text("from mine import f\ndef g(): return f()")
    (workbook / "lazy").mkdir()
    (workbook / "lazy/__init__.py").touch()
    (workbook / "lazy/outer.py").write_text("def g():\n  from . import inner\n  return inner.f()")
    (workbook / "lazy/inner.py").write_text("from mine import f")
    values = []
    for comment, number in [("", "1"), ("# A comment.\n", "1"), ("", "20"), ("", "1")]:
        (workbook / "mine.py").write_text(comment + module.replace("N", number) + "\n")
        values.append(in_new_notebook(cell + SWEEP)["y"])
    require_new_runs_only_after_a_change(values, capsys)


@pytest.mark.parametrize(
    ("template", "first", "second"),
    [
        ("from scipy import stats\nlaw = stats.norm(N)\nf = lambda: law.mean()", "1", "2"),
        ("from scipy import stats\nlaw = stats.N(2)\nf = lambda: law.var()", "norm", "poisson"),
        ("from scipy import sparse\nm = sparse.csr_array([[N]])\nf = lambda: m.sum()", "1", "2"),
        ("import numpy as np\nrng = np.random.default_rng(N)\nf = lambda: rng.random()", "1", "2"),
        ("import N as lib\nf = lambda: str(lib.sqrt(4)) + '!'", "math", "cmath"),
        ("from N import sqrt\nf = lambda: str(sqrt(4)) + '!'", "math", "cmath"),
        ("from lastmile import N as paper\nf = lambda: paper.__name__", "lockers", "carriers"),
        ("from lastmile.N import generate\nf = lambda: repr(generate(5))", "lockers", "carriers"),
        ("from pathlib import Path\np = Path('/N/orders.csv')\nf = lambda: str(p)", "jan", "feb"),
        ("value = N\nf = lambda: value * 2", "'1'", "1"),
        ("both = [lambda: 1, lambda: 2]\nf = both[N]", "0", "1"),
        ("class A:\n  k = N\nclass B(A): pass\nf = lambda: B.k", "1", "2"),
        ("class A:\n  @property\n  def k(self): return N\nf = lambda: A().k", "1", "2"),
        ("class A:\n  @classmethod\n  def k(cls): return N\nf = lambda: A.k()", "1", "2"),
        ("class A:\n  __slots__ = ['k']\na = A()\na.k = N\nf = lambda: a.k", "1", "2"),
        ("import enum\nclass A(enum.Enum):\n  k = N\nf = lambda: A.k.value", "1", "2"),
        (
            "import collections as c\nA = c.namedtuple('A', 'k', defaults=[N])\nf = lambda: A().k",
            "1",
            "2",
        ),
        ("def g(k): return k and N + g(k - 1)\nf = lambda: g(2)", "1", "2"),
        ("import enum\nclass A(int, enum.Enum):\n  k = N\nk = A.k\nf = lambda: k + 0", "1", "2"),
        ("import pandas as pd\nt = pd.DataFrame({'a': [N]})\nf = lambda: t.a[0] * 2", "7", "'7'"),
        (
            "import random\nfrom random import seed\nf = lambda: seed(N) or random.random()",
            "1",
            "2",
        ),
        (
            "import dataclasses as d\n@d.dataclass\nclass A:\n"
            "  k: list = d.field(default_factory=lambda: [N])\nf = lambda: A().k[0]",
            "1",
            "2",
        ),
        ("def f(): return f.k\nf.k = N", "1", "2"),
        (
            "import functools\ndef times(g):\n  @functools.wraps(g)\n  def h(): return N * g()\n"
            "  return h\n@times\ndef f(): return 1",
            "1",
            "2",
        ),
    ],
)
def test_a_change_to_any_value_gives_new_runs(in_new_notebook, capsys, template, first, second):
    cell = template + "\ndef run(x): return {'y': f()}" + SWEEP
    with warnings.catch_warnings(action="error", category=UserWarning):
        states = [cell.replace("N", state) for state in (first, second)]
        values = [in_new_notebook(states[k])["y"] for k in (0, 0, 1, 0)]
    require_new_runs_only_after_a_change(values, capsys)


def test_a_function_put_into_the_package_gives_new_runs(in_new_notebook, capsys, monkeypatch):
    monkeypatch.setattr(lockers, "solve", lockers.solve)
    cell = "from lastmile import lockers\nlockers.solve = lambda: {}\n"
    run = "def run(x): return {'y': lockers.solve()}" + SWEEP
    values = [in_new_notebook(cell.format(k) + run)["y"] for k in (1, 1, 2, 1)]
    require_new_runs_only_after_a_change(values, capsys)


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        ("import threading\nguard = threading.Lock()\nf = lambda: guard.locked()", "guard"),
        ("import os\ndef f(): return os.environ.get('FACTOR', 1)", "environ"),
        ("def f(): return globals().get('factor', 1)", "globals"),
        (
            "import functools\n@functools.cache\ndef f(): return open('a.txt').read()",
            "the cached function f",
        ),
    ],
)
def test_what_no_key_can_cover_is_named_in_a_warning(workbook, in_new_notebook, cell, name):
    (workbook / "a.txt").write_text("1")
    for _ in range(2):
        with pytest.warns(UserWarning, match=f"a change to .*{name}.* can't be noticed"):
            in_new_notebook(cell + "\ndef run(x): return {'y': f()}" + SWEEP)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_module_edited_under_a_running_kernel_spoils_no_saved_run(workbook, jobs):
    script = f"""
import importlib, pathlib, sys
from lastmile.study import Study, grid
sys.dont_write_bytecode = True
def write(number):
    pathlib.Path("mine.py").write_text(f"def f(): return {{number}}")
def values():
    return set(Study("01_test", jobs={jobs}).sweep("runs", run, grid(x=range(4)))["y"])
write(1)
import mine
def run(x):
    return {{"y": mine.f()}}
assert values() == {{1}}
write(20)
values()
print("reloading", file=sys.stderr)
importlib.reload(mine)
assert values() == {{20}}
"""
    (workbook / "script.py").write_text(script)
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    before, after = ran.stderr.split("reloading")
    assert before.count("mine.py changed after Python loaded it") == 1
    assert "Warning" not in after


def test_a_value_set_in_a_loaded_module_reaches_the_runs(workbook, in_new_notebook):
    (workbook / "mine.py").write_text("LIMIT = 2\ndef f(): return LIMIT")
    cell = "import mine\nmine.LIMIT = 50\ndef run(x): return {'y': mine.f()}"
    with pytest.warns(UserWarning, match="mine is not the same here .* one at a time"):
        assert in_new_notebook(cell + SWEEP.replace("jobs=1", "jobs=2"))["y"] == 50


@pytest.mark.parametrize("decorator", ["functools.cache", "numba.njit"])
def test_a_function_that_remembers_an_old_value_gives_new_results(in_new_notebook, decorator):
    cell = f"import functools, numba\nK = 2\n@{decorator}\ndef f(): return K\n"
    cell += "def run(x): return {'y': f()}" + SWEEP + "\nfirst, K = y, 70" + SWEEP
    values = in_new_notebook(cell)
    assert (values["first"], values["y"]) == (2, 70)


def test_a_file_read_through_a_cache_counts_for_every_run(workbook, in_new_notebook):
    cell = (
        "import functools\ndef text(): return open('a.txt').read()\n"
        "@functools.cache\ndef f(): return int(text())\ndef run(x): return {'y': f()}\n"
        "y = set(Study('01_test', jobs=1).sweep('runs', run, grid(x=range(3)))['y'])"
    )
    for number in (2, 30):
        (workbook / "a.txt").write_text(str(number))
        assert in_new_notebook(cell)["y"] == {number}


def test_a_quick_run_into_a_folder_loses_none_of_its_other_runs(workbook, capsys):
    for scale, sizes in [("standard", [1, 2, 3]), ("quick", [1, 9]), ("standard", [1, 2, 3])]:
        Study("01_test", scale, jobs=1, output="mine").sweep("runs", scaled, grid(x=sizes))
    assert computed(capsys) == [3, 2, 0]
    assert len(storage.read(workbook / "mine/results/01_test/runs.csv")) == 4


def test_a_function_as_a_parameter_is_known_by_its_code(in_new_notebook, capsys):
    cell = "def rule(): return {}\nrun = lambda x: {{'y': x()}}" + SWEEP.replace("x=1", "x=rule")
    values = [in_new_notebook(cell.format(k))["y"] for k in (1, 1, 2, 1)]
    require_new_runs_only_after_a_change(values, capsys)


def test_an_edit_to_a_file_that_a_run_reads_gives_new_runs(workbook, capsys):
    def run(folder):
        with Path("log.txt").open("a+") as log:  # What a run writes is no input.
            log.write("one more run\n")
        return {"y": lockers.read(folder).customers["x"].sum()}

    lockers.generate(3, seed=9).write("other day")
    values = []
    for seed in (1, 1, 2, 1):
        lockers.generate(3, seed=seed).write("day")
        runs = Study("01_test", jobs=1).sweep("runs", run, grid(folder=["day", "other day"]))
        values.append(runs.at[0, "y"])
    assert values[0] == values[1] == values[3] != values[2]
    assert computed(capsys) == [2, 0, 1, 0]


def test_a_file_counts_when_the_sweep_runs_during_an_import(workbook, in_new_notebook):
    """What Python reads to import a module is no input, but what that module's runs read is."""
    (workbook / "mine.py").write_text(
        "from lastmile.study import grid\n"
        "from lastmile.study.runs.sweep import sweep\n"
        "from pathlib import Path\n"
        "def run(x): return {'y': int(Path('a.txt').read_text())}\n"
        "y = sweep(Path('runs.csv'), run, grid(x=1), 1, False).runs.at[0, 'y']\n"
    )
    for number in (2, 30):
        (workbook / "a.txt").write_text(str(number))
        assert in_new_notebook("from mine import y")["y"] == number


def test_a_new_file_in_a_folder_that_a_run_lists_gives_new_runs(workbook):
    def run(folder):
        Path(folder, "plan.sol").write_text("The run's own output lies there too.")
        return {"y": len(list(Path(folder).glob("*.csv")))}

    (workbook / "day").mkdir()
    for count in (1, 2):
        (workbook / "day" / f"{count}.csv").touch()
        assert Study("01_test", jobs=1).sweep("runs", run, grid(folder="day")).at[0, "y"] == count


def scaled(x, factor=10):
    return {"y": f"{x!r} times {factor!r}"}


PARAMETER = st.sampled_from([None, "", 7, "7", "007", True, "True", 1, 0.5, "None"])


@given(
    st.lists(
        st.fixed_dictionaries({"x": PARAMETER}, optional={"factor": PARAMETER}),
        min_size=1,
        max_size=5,
    )
)
def test_each_run_gets_its_own_result_whatever_was_saved_before(tmp_path_factory, runs):
    """That covers a dropped axis, an added one, and values that a CSV file spells alike."""
    path = tmp_path_factory.mktemp("runs") / "runs.csv"
    for run in runs:
        assert sweep(path, scaled, [run], 1, False).runs.at[0, "y"] == scaled(**run)["y"]
    done = sweep(path, scaled, runs, 1, False)
    assert done.runs["y"].tolist() == [scaled(**run)["y"] for run in runs]
    assert done.num_computed == 0


TEXTS = ["007", "7", "TRUE", "True", "1e5", "1.50", "", "nan", "NA", " 7", "inf", "a,\n'b\""]


@given(st.lists(st.sampled_from([*TEXTS, 7, 2.5, True, None]), min_size=1, max_size=4))
def test_text_stays_text_and_numbers_stay_numbers(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("runs") / "runs.csv"
    for _ in range(2):
        runs = sweep(path, lambda k: {"y": values[k]}, grid(k=range(len(values))), 1, False).runs
        for value, back in zip(values, runs["y"], strict=True):
            assert isinstance(back, str) == isinstance(value, str)
            assert math.isnan(back) if value is None else back == value


def test_a_name_that_the_file_keeps_for_itself_is_refused(tmp_path):
    with pytest.raises(RuntimeError, match="saved runs have a column run_key; choose another name"):
        sweep(tmp_path / "runs.csv", lambda x: {"run_key": x}, grid(x=1), 1, False)


@pytest.fixture
def committed(workbook, monkeypatch):
    """One run, a table and a figure, as `make` leaves them."""
    with monkeypatch.context() as by_make:
        by_make.setenv(STAGE_VARIABLE, str(workbook / "figures" / "01_test"))
        study = Study("01_test", jobs=1)
        study.table("table_1", study.sweep("runs", scaled, grid(x=1))[["y"]], "Costs")
        study.figure("figure_1", Figure())
    files = {path: path.read_bytes() for path in workbook.glob("[fr]*/01_test/*")}
    assert {"runs.csv", "table_1.csv", "figure_1.png"} <= {path.name for path in files}
    return files


@pytest.mark.parametrize(("output", "folder"), [("", "build"), ("mine", "mine")])
def test_a_script_reuses_the_committed_runs_and_writes_elsewhere(
    workbook, committed, capsys, output, folder
):
    capsys.readouterr()
    study = Study("01_test", jobs=1, output=output)
    study.table("table_1", study.sweep("runs", scaled, grid(x=[1, 2]))[["x"]], "Costs")
    study.figure("figure_1", None)
    assert computed(capsys) == [1]
    assert {path: path.read_bytes() for path in workbook.glob("[fr]*/01_test/*")} == committed
    assert pd.read_csv(workbook / folder / "figures/01_test/table_1.csv")["x"].tolist() == [1, 2]
    assert (workbook / folder / "figures/01_test/figure_1.pdf").exists()
    assert [row["x"] for row in storage.read(workbook / folder / "results/01_test/runs.csv")] == [
        "2"
    ]


def test_runs_that_the_user_computed_afresh_count_before_the_committed_ones(workbook, monkeypatch):
    def run(x):
        return {"y": os.getpid()}

    with monkeypatch.context() as by_make:
        by_make.setenv(STAGE_VARIABLE, str(workbook / "stage"))
        by_make.setattr(os, "getpid", lambda: 0)
        assert Study("01_test", jobs=1).sweep("runs", run, grid(x=1)).at[0, "y"] == 0
    for fresh in (True, False):
        runs = Study("01_test", jobs=1, fresh=fresh).sweep("runs", run, grid(x=1))
        assert runs.at[0, "y"] == os.getpid()


def test_a_fresh_sweep_resumes_only_what_todays_package_computed(tmp_path, monkeypatch):
    path, runs = tmp_path / "runs.csv", grid(x=[1, 0])
    with monkeypatch.context() as before_an_edit, pytest.raises(RuntimeError):
        before_an_edit.setattr(storage, "SOURCE_DIGEST", "an older one")
        sweep(path, lambda x: {"y": 1 / x}, runs, 1, True)
    assert sweep(path, lambda x: {"y": -x}, runs, 1, True).runs["y"].tolist() == [-1, 0]


def test_each_run_records_the_digest_of_the_packages_source(tmp_path):
    sweep(tmp_path / "runs.csv", scaled, grid(x=1), 1, False)
    (row,) = storage.read(tmp_path / "runs.csv")
    assert row["package_digest"] == storage.source_digest(Path(lastmile.__file__).parent)

    def digest_with(code):
        (tmp_path / "inner").mkdir(exist_ok=True)
        (tmp_path / "inner" / "method.py").write_bytes(code)
        return storage.source_digest(tmp_path)

    assert digest_with(b"a = 1\n") == digest_with(b"a = 1\r\n") != digest_with(b"a = 2\n")
