import time
from importlib import import_module

import pytest
from numba.core import event

from lastmile.core.run import Run

KERNELS = """
from lastmile.core.compiled import inlined, kernel, template

@inlined
def double(x):
    return 2 * x

@template
def twice(step, x):
    return step(step(x))

@kernel
def fourfold(x):
    return twice(double, x)
"""


def test_compiling_is_not_counted(tmp_path, monkeypatch):
    (tmp_path / "cold_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    kernels, compiling = import_module("cold_kernels"), []

    began, run = time.perf_counter(), Run(1000)
    part = run.part(500)
    with event.install_timer("numba:compile", compiling.append):
        assert kernels.fourfold(3) == 12
    counted = run.elapsed
    assert part.elapsed + compiling[0] <= time.perf_counter() - began
    assert counted + compiling[0] <= time.perf_counter() - began
    time.sleep(0.02)
    assert run.elapsed - counted > 0.015


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9, -1e-9, -1e9])
def test_improvements_are_logged_in_any_unit_and_rounding_errors_are_not(unit):
    run = Run(maximise=unit < 0)
    for objective in (10, 10 - 1e-12, 11, 9.9999, 0, 0):
        run.found(objective * unit)
    assert [objective / unit for _, objective in run.history] == pytest.approx([10, 9.9999, 0])
