import signal
import subprocess
import sys
import time

import gurobipy
import pytest

from lastmile import SolverError, lockers, mip
from lastmile.core.run import Run
from lastmile.mip import gurobi, total


def knapsack(items=3):
    model = mip.Model("knapsack")
    x = model.binaries("x", range(items))
    model.minimise([10], (-(k + 2) * x[k] for k in x))
    model.require("weight", [total((k + 1) * x[k] for k in x) <= 4])
    return model, x


@pytest.mark.parametrize("solver", ["gurobi", "highs"])
def test_optimal_and_infeasible_models(solver):
    model, x = knapsack()
    solution = mip.solve(model.matrix(), Run(solver=solver))
    assert solution.optimal
    assert (solution.objective, solution.values.round().tolist()) == (4, [1, 0, 1])
    model.require("range", [3 <= total(x.values()) <= 5])
    assert mip.solve(model.matrix(), Run(solver=solver)).infeasible


def test_auto_follows_the_licence_and_gurobi_never_falls_back(monkeypatch):
    monkeypatch.setattr(gurobi, "_restricted", lambda: True)
    for items, expected in [(2000, "gurobi"), (2001, "highs")]:
        run = Run()
        assert mip.solve(knapsack(items)[0].matrix(), run).optimal
        assert run.solvers_used == {expected}
    with pytest.raises(SolverError, match=r"2,001 variables.*allows 2,000.*'highs'"):
        mip.solve(knapsack(2001)[0].matrix(), Run(solver="gurobi"))


def test_an_expired_licence_leaves_auto_working(monkeypatch):
    def expired(**options):
        raise gurobipy.GurobiError(10009, "License expired")

    monkeypatch.setattr(gurobipy, "Env", expired)
    monkeypatch.setattr(gurobi, "_environment", gurobi._environment.__wrapped__)
    assert lockers.solve(lockers.generate(3), "mip").solver == "highs"
    with pytest.raises(SolverError, match="License expired"):
        lockers.solve(lockers.generate(3), "mip", solver="gurobi")


def test_a_reader_gets_the_gurobi_model_and_an_lp_file(tmp_path):
    instance = lockers.generate(4, seed=1)
    model = lockers.build_model(instance)
    model.write(tmp_path / "day.lp")
    direct = model.to_gurobi()
    assert direct.getVarByName("X_0_1").VType != "C"
    for copy in (direct, gurobipy.read(str(tmp_path / "day.lp"), gurobi._environment(0))):
        copy.optimize()
        assert copy.ObjVal == pytest.approx(lockers.solve(instance, iterations=2000).objective)


def test_a_model_too_large_for_memory_is_refused_before_it_is_built():
    with pytest.raises(SolverError, match="Use the default method"):
        lockers.solve(lockers.generate(1500), "mip")


@pytest.mark.parametrize("arguments", ["None", "'mip', solver='highs'", "'ils', solver='gurobi'"])
def test_an_interrupt_stops_a_solve(arguments):
    script = (
        "from lastmile import lockers; day = lockers.generate(35)\n"
        "lockers.solve(day, iterations=1)\n"
        f"print(flush=True); lockers.solve(day, {arguments}, seconds=600)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
