import json
import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from lastmile import carriers, cli, lockers
from lastmile.core.interrupts import Interrupted, keeps_best_plan
from lastmile.core.run import Run, clock
from lastmile.study import grid, measure
from lastmile.study.runs import storage
from lastmile.study.runs.sweep import sweep

# The command, which also says when it has a plan, so that no test has to guess how long to wait.
COMMAND = """
import signal, sys
from lastmile import cli
from lastmile.core.run import Run
from lastmile.mip import watchdog

def found(run, objective, log=Run.found):
    log(run, objective)
    print("found", file=sys.stderr, flush=True)

Run.found, watchdog.LARGE_NONZEROS = found, float(sys.argv[1])
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(cli.main(sys.argv[2:]))
"""


@pytest.fixture(autouse=True)
def heard():
    """A shell's background jobs inherit an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def press():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
@pytest.mark.parametrize(
    ("paper", "size", "arguments", "large"),
    [
        (lockers, 30, "--iterations 1000000000000", "inf"),
        (carriers, 30, "--method mip --solver gurobi --seconds 600", "inf"),
        (carriers, 30, "--method mip --solver highs --seconds 600", "inf"),
        (carriers, 30, "--method mip --solver highs --iterations 1000000000", "0"),
    ],
    ids=["search", "gurobi", "highs", "watchdog"],
)
def test_the_command_prints_and_saves_the_best_plan(tmp_path, paper, size, arguments, large):
    instance, out = paper.generate(size, seed=1), tmp_path / "out"
    instance.write(tmp_path / "day")
    command = ["solve", paper.__name__.split(".")[1], tmp_path / "day", "--json", "--out", out]
    with subprocess.Popen(
        [sys.executable, "-c", COMMAND, large, *command, *arguments.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            assert process.stderr.readline() == b"found\n"
            os.killpg(process.pid, signal.SIGINT)  # As a terminal does, to children too.
            printed, complaints = process.communicate(timeout=200)
        finally:
            process.kill()
    assert process.returncode == 130
    assert complaints.replace(b"found\n", b"") == b"lastmile: interrupted\n"
    report = json.loads(printed)
    assert report == json.loads((out / "result.json").read_text())
    checked = paper.check(instance, paper.Plan.read(instance, out))
    assert (report["status"], checked.feasible) == ("feasible", True)
    assert checked.cost == pytest.approx(report["objective"])


def test_saving_is_finished_first(tmp_path, monkeypatch):
    carriers.generate(5).write(tmp_path / "day")
    monkeypatch.setattr("lastmile.output.folder._draw_picture", lambda plan: press() or b"")
    command = ["solve", "carriers", str(tmp_path / "day"), "--method", "bfd"]
    assert cli.main([*command, "--out", str(tmp_path / "out")]) == 130
    assert (tmp_path / "out" / "result.json").exists()


def test_a_sweep_stops_and_does_not_record_the_interrupted_run(tmp_path, monkeypatch):
    def found(run, objective, log=Run.found):
        log(run, objective)
        if run.iterations > 1 and not run.interrupted:
            press()

    def experiment(iterations):
        day = carriers.generate(30)
        return measure(carriers.solve(day, "gasp", iterations=iterations, searches=2, cores=2))

    monkeypatch.setattr(Run, "found", found)
    with pytest.raises(Interrupted) as caught:
        sweep(tmp_path / "runs.csv", experiment, grid(iterations=[1, 10**12, 0]), 1, False)
    assert [row["iterations"] for row in storage.read(tmp_path / "runs.csv")] == ["1"]
    result = pickle.loads(pickle.dumps(caught.value)).result  # As a worker sends it back.
    assert carriers.check(result.plan.instance, result.plan).cost == result.objective


def test_only_the_outermost_solve_raises_and_all_its_runs_end():
    @keeps_best_plan
    def outer():
        run = Run()
        with ThreadPoolExecutor(1) as pool:
            part = pool.submit(run.part, 100).result()
            keeps_best_plan(press)()
            other_solve = pool.submit(keeps_best_plan(lambda: Run().allows(0))).result()
        return run.remaining, part.remaining, Run().remaining, other_solve

    with pytest.raises(Interrupted) as caught:
        outer()
    assert caught.value.result == (0, 0, 0, True)
    assert keeps_best_plan(lambda: Run().allows(0))()


@pytest.mark.parametrize("then", [press, lambda: 1 / 0], ids=["again", "error"])
def test_a_second_press_or_an_error_raises_a_plain_interrupt(then):
    with pytest.raises(KeyboardInterrupt) as caught:
        keeps_best_plan(lambda: (press(), then()))()
    assert caught.type is KeyboardInterrupt


@pytest.mark.parametrize(("plans", "raised"), [([], KeyboardInterrupt), ([1.0], Interrupted)])
def test_compiling_is_only_waited_for_if_there_is_a_plan_to_keep(plans, raised):
    @keeps_best_plan
    def solve():
        for objective in plans:
            Run().found(objective)
        clock.stop()
        press()

    with pytest.raises(KeyboardInterrupt) as caught:
        solve()
    assert caught.type is raised
    assert not keeps_best_plan(lambda: clock.stopped)()


def test_a_programs_own_handler_is_left_alone():
    heard = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    try:
        assert keeps_best_plan(lambda: (press(), Run().allows(0))[1])()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert heard == [signal.SIGINT]
