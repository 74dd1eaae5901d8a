"""Hand a model to HiGHS."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus

from lastmile.core.errors import SolverError
from lastmile.mip.matrix import Matrix, Search, Solution

INFEASIBLE = (
    HighsModelStatus.kInfeasible,
    HighsModelStatus.kUnboundedOrInfeasible,
    HighsModelStatus.kObjectiveBound,
)
STOPPED = (
    HighsModelStatus.kOptimal,
    HighsModelStatus.kTimeLimit,
    HighsModelStatus.kSolutionLimit,
    HighsModelStatus.kInterrupt,
)


def set_options(solver: highspy.Highs, /, **options: Any) -> None:
    for name, value in options.items():
        if solver.setOptionValue(name, value) == HighsStatus.kError:
            raise SolverError(f"HiGHS refused the option {name}={value!r}")


def load(matrix: Matrix) -> highspy.Highs:
    solver = highspy.Highs()
    # With more threads, HiGHS overshoots its time limit many times over.
    set_options(solver, output_flag=False, threads=1)
    rows = matrix.rows
    status = solver.passModel(
        rows.shape[1],
        rows.shape[0],
        rows.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset,
        matrix.cost,
        matrix.lower,
        matrix.upper,
        matrix.row_lower,
        matrix.row_upper,
        rows.indptr.astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
        matrix.integer.astype(np.int32),
    )
    if status == HighsStatus.kError:
        raise SolverError("HiGHS refused the model: look for numbers of 1e15 or more in the input")
    return solver


def optimise(solver: highspy.Highs) -> HighsModelStatus:
    if solver.run() == HighsStatus.kError and solver.getModelStatus() == HighsModelStatus.kNotset:
        # Other code in this process has run HiGHS with another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        solver.run()
    return solver.getModelStatus()


@contextmanager
def _deferring_interrupts() -> Iterator[list[BaseException]]:
    """Hold back what Ctrl-C raises until the end, since it would break HiGHS's callback."""
    raised: list[BaseException] = []
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield raised
        return

    def hear(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)

    signal.signal(signal.SIGINT, hear)
    try:
        yield raised
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0]


def is_cut_off(event: Any, search: Search) -> bool:
    """Whether nothing of interest is left. Some versions of HiGHS would search on."""
    return search.cutoff <= event.data_out.mip_dual_bound < math.inf


def solve(matrix: Matrix, search: Search) -> Solution:
    solver = prepare(matrix, search)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: search.found(event.data_out.objective_function_value)
    )
    with _deferring_interrupts() as raised:
        solver.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(
                bool(raised) or search.interrupted() or is_cut_off(event, search)
            )
        )
        return conclude(solver, matrix)


def prepare(matrix: Matrix, search: Search) -> highspy.Highs:
    solver = load(matrix)
    set_options(solver, time_limit=search.seconds, random_seed=search.seed, mip_rel_gap=1e-9)
    set_options(solver, mip_feasibility_tolerance=1e-7)  # A big-M row multiplies this.
    set_options(solver, objective_bound=float(search.cutoff))
    if not search.presolve:
        set_options(solver, presolve="off")
    if search.lean:
        heuristics = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
        set_options(solver, **{f"mip_heuristic_run_{name}": False for name in heuristics})
    if search.nodes is not None:
        set_options(solver, mip_max_nodes=search.nodes)
    if search.start is not None:
        count = len(search.start)
        solver.setSolution(count, np.arange(count, dtype=np.int32), search.start)
    return solver


def conclude(solver: highspy.Highs, matrix: Matrix) -> Solution:
    status = optimise(solver)
    info = solver.getInfo()
    nodes = max(0, info.mip_node_count)
    if status in INFEASIBLE:
        return Solution(bound=math.inf, nodes=nodes)
    if status not in STOPPED:
        raise SolverError(f"HiGHS stopped with status '{solver.modelStatusToString(status)}'")
    bound = info.mip_dual_bound
    if not matrix.integer.any():
        bound = info.objective_function_value if status == HighsModelStatus.kOptimal else -math.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solution(bound=bound, nodes=nodes)
    values = np.array(solver.getSolution().col_value)
    return Solution(values, info.objective_function_value, bound, nodes)
