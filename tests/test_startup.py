"""What a new process imports, and how kernels get into and out of the cache."""

import gc
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from numba import NumbaWarning

from lastmile import routing
from lastmile.core.interpreter import rare_collections

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "instances" / "routing"
SOLVE = ["solve", "routing", str(SAMPLE), "--iterations", "50"]
LIST_MODULES = "import sys; from lastmile.cli import main; main(); print(*sys.modules)"
NOT_NEEDED = {
    *("matplotlib", "openpyxl", "folium", "jinja2", "joblib", "tqdm"),
    *("scipy.linalg", "scipy.optimize", "scipy.sparse.csgraph", "scipy.spatial", "scipy.special"),
    *("lastmile.carriers", "lastmile.crowd", "lastmile.lockers", "lastmile.satellite"),
    *("lastmile.tariffs", "lastmile.packing", "lastmile.output", "lastmile.study"),
    "numba.np.linalg",  # One of the modules that numba needs only to compile.
}
KERNELS = """
import numpy as np
from lastmile.core.compiled import inlined, kernel, subroutine
from lastmile.core.numba_internals import by_reference

@inlined
def double(x):
    return 2 * x

@subroutine
def fourfold(x):
    return double(double(x))

@kernel
def fivefold(x):
    return fourfold(x) + x

@kernel
def ninefold(x):
    return fivefold(x) + fourfold(x)

SQUARES = np.arange(200_000) ** 2  # numba refers to so large an array by its address.

@inlined
def square(x):
    return SQUARES[x]

@subroutine
def twice_square(x):
    return double(square(x))

@kernel
def look_up(x):
    return twice_square(x)

@kernel
def read_fields(plain):
    mixed = by_reference(plain)
    return mixed.flag, mixed.small, mixed.values[1], mixed.tiny, mixed.inner.tiny, mixed.inner.real
"""


class Inner(NamedTuple):
    tiny: np.int8
    real: float


class Mixed(NamedTuple):
    flag: bool
    small: np.int32
    values: np.ndarray
    tiny: np.int8
    inner: Inner


def run_python(*arguments, **variables):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def import_kernels(tmp_path, monkeypatch):
    """A function that imports `KERNELS` anew, so that they know only what is in the cache."""
    name = f"kernels_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def import_anew():
        sys.modules.pop(name, None)
        return import_module(name)

    return import_anew


@pytest.fixture(scope="module")
def objective_line():
    """The line with the sample's cost. Solving it also puts the kernels into the cache."""
    result = routing.solve(routing.read(SAMPLE), iterations=50)
    return f"objective  {result.objective:.2f}\n"


def test_the_command_imports_only_what_it_needs(objective_line):
    printed = run_python("-c", LIST_MODULES, *SOLVE)
    assert objective_line in printed
    modules = set(printed.splitlines()[-1].split())
    assert "lastmile.routing" in modules
    assert not modules & NOT_NEEDED


def test_plain_python_finds_the_same_plan_as_compiled_code(objective_line):
    printed = run_python("-W", "error", "-m", "lastmile", *SOLVE, NUMBA_DISABLE_JIT="1")
    assert objective_line in printed


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_truncated_cache_file_is_replaced(import_kernels, tmp_path, suffix, share):
    assert import_kernels().fivefold(3) == 15
    paths = list(tmp_path.rglob(f"*.{suffix}"))
    assert len(paths) == 3
    for path in paths:
        os.truncate(path, int(share * path.stat().st_size))

    assert import_kernels().fivefold(3) == 15
    kernel = import_kernels().fivefold
    assert kernel(3) == 15
    assert kernel.stats.cache_hits
    assert not kernel.stats.cache_misses


def test_a_new_kernel_can_call_cached_ones(import_kernels, tmp_path):
    assert import_kernels().fivefold(3) == 15
    name = import_kernels().__name__
    program = (
        f"import sys; sys.path.append({str(tmp_path)!r}); import {name} as k; "
        "print(k.ninefold(3), len(k.fivefold.stats.cache_hits), len(k.fourfold.stats.cache_hits))"
    )
    assert run_python("-c", program).split() == ["27", "1", "1"]


def test_code_that_holds_an_address_is_not_cached(import_kernels, tmp_path):
    with pytest.warns(NumbaWarning, match="Cannot cache"):
        assert import_kernels().look_up(3) == 18
    (cached,) = tmp_path.rglob("*.nbc")
    assert ".double-" in cached.name


def test_fields_of_any_width_are_read_through_a_reference(import_kernels):
    mixed = Mixed(True, np.int32(-7), np.array([1.5, 2.5]), np.int8(3), Inner(np.int8(4), 0.25))
    assert import_kernels().read_fields(mixed) == (True, -7, 2.5, 3, 4, 0.25)


def test_the_garbage_collector_gets_its_settings_back():
    before = gc.get_threshold()
    with pytest.raises(KeyboardInterrupt), rare_collections():
        assert gc.get_threshold()[0] > before[0]
        raise KeyboardInterrupt
    assert gc.get_threshold() == before
