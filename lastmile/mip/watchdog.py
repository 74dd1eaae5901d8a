"""Run HiGHS on a large model in a child process, which can be stopped on time.

On such models HiGHS goes for seconds without looking at its clock or at an interrupt.
"""

import math
import os
import signal
import sys
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

import highspy
import numpy as np

from lastmile.core.errors import SolverError
from lastmile.mip import highs
from lastmile.mip.matrix import POLL_SECONDS, Matrix, Search, Solution

LARGE_NONZEROS = 20_000
GRACE_SECONDS = 0.15


def is_needed(matrix: Matrix) -> bool:
    # Only a fork starts at once, and only Linux forks safely.
    return matrix.rows.nnz >= LARGE_NONZEROS and sys.platform == "linux"


def solve(matrix: Matrix, search: Search) -> Solution:
    deadline = time.perf_counter() + search.seconds + GRACE_SECONDS
    receiver, sender = Pipe(duplex=False)
    highspy.Highs.resetGlobalScheduler(True)  # A child would wait for threads that it doesn't have.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            receiver.close()
            _work(matrix, search, sender)
        finally:
            os._exit(0)
    sender.close()
    best = Solution()
    if search.start is not None:
        best = Solution(search.start, float(matrix.cost @ search.start) + matrix.offset)
    try:
        while (left := deadline - time.perf_counter()) > 0 and not search.interrupted():
            if not receiver.poll(min(left, POLL_SECONDS)):
                continue
            kind, content = receiver.recv()
            if kind == "error":
                raise SolverError(content)
            if kind == "done":
                return content
            best = replace(best, **content)
            if kind == "plan":
                search.found(best.objective)
    except EOFError:
        raise SolverError("HiGHS ended without an answer; it may have run out of memory") from None
    finally:
        os.kill(child, signal.SIGKILL)
        with suppress(ChildProcessError):
            os.waitpid(child, 0)
        receiver.close()
    return best


def _work(matrix: Matrix, search: Search, sender: Connection) -> None:
    parent, reported = os.getppid(), [-math.inf, 0]

    def report_plan(event: Any) -> None:
        values, objective = event.data_out.mip_solution, event.data_out.objective_function_value
        sender.send(("plan", {"values": np.array(values), "objective": objective}))

    def report_bound(event: Any) -> None:
        # Don't outlive a parent that was killed.
        event.interrupt(os.getppid() != parent or highs.is_cut_off(event, search))
        if reported[0] < (bound := event.data_out.mip_dual_bound) < math.inf:
            reported[0] = bound
            sender.send(("bound", {"bound": bound}))
        if reported[1] < (nodes := event.data_out.mip_node_count):
            reported[1] = nodes
            sender.send(("nodes", {"nodes": nodes}))

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears it, and ends this process.
    try:
        solver = highs.prepare(matrix, search)
        solver.cbMipImprovingSolution.subscribe(report_plan)
        solver.cbMipInterrupt.subscribe(report_bound)
        sender.send(("done", highs.conclude(solver, matrix)))
    except SolverError as error:
        sender.send(("error", str(error)))
