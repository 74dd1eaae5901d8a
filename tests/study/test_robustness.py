import os
import signal
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster

from lastmile import lockers
from lastmile.study import grid
from lastmile.study.runs import storage
from lastmile.study.runs.sweep import sweep

SCRIPT = """
import sys, time
from pathlib import Path
from lastmile.study.runs.sweep import grid, sweep
def slow(x):
    time.sleep(0.01)
    return {"y": x * x}
sweep(Path(sys.argv[1]), slow, grid(x=range(80)), 1, sys.argv[2] == "fresh")
"""


def start(path, fresh=""):
    return subprocess.Popen([sys.executable, "-c", SCRIPT, path, fresh])


def test_a_killed_sweep_loses_no_finished_run(tmp_path):
    process, seen = start(path := tmp_path / "runs.csv"), 0
    while seen < 10 and process.poll() is None:
        seen = len(storage.read(path))
    process.kill()
    process.wait()
    done = sweep(path, lambda x: {"y": x * x}, grid(x=range(80)), 1, False)
    assert done.num_reused >= seen >= 10
    assert done.runs["y"].tolist() == [x * x for x in range(80)]


@pytest.mark.parametrize("fresh", ["", "fresh"])
def test_two_sweeps_at_once_leave_one_row_for_each_run(tmp_path, fresh):
    path = tmp_path / "runs.csv"
    processes = [start(path, fresh) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    saved = sorted((int(row["x"]), int(row["y"])) for row in storage.read(path))
    assert saved == [(x, x * x) for x in range(80)]


def test_a_cluster_gives_the_local_results_even_if_a_worker_dies(tmp_path):
    marker, here = tmp_path / "killed", os.getpid()

    def run(seed):
        if seed == 3 and os.getpid() != here and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.05)
        result = lockers.solve(lockers.generate(8, seed=seed), iterations=300)
        return {"objective": result.objective, "process": os.getpid()}

    wanted = grid(seed=range(10))
    local = sweep(tmp_path / "local.csv", run, wanted, 1, False).runs
    shape = {"n_workers": 2, "threads_per_worker": 1, "scheduler_port": 0}
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(host="127.0.0.1", **quiet, **shape) as cluster:
        remote = sweep(
            tmp_path / "remote.csv", run, wanted, 1, False, cluster.scheduler_address
        ).runs
    assert marker.exists()
    assert here not in set(remote["process"])
    assert remote["objective"].tolist() == local["objective"].tolist()
