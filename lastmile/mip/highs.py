"""Hand a model to HiGHS."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import highspy
import numpy as np
from highspy import HighsCallbackEvent, HighsModelStatus, HighsStatus

from lastmile.core.errors import SolverError
from lastmile.mip.matrix import Matrix, SearchOptions, Solution

INFEASIBLE_STATUSES = (
    HighsModelStatus.kInfeasible,
    HighsModelStatus.kUnboundedOrInfeasible,
    HighsModelStatus.kObjectiveBound,  # Nothing is below the cutoff.
)
NORMAL_STATUSES = (
    HighsModelStatus.kOptimal,
    HighsModelStatus.kTimeLimit,
    HighsModelStatus.kSolutionLimit,  # This is how HiGHS reports the node limit.
    HighsModelStatus.kInterrupt,
)
SLOW_HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")


def set_options(solver: highspy.Highs, /, **options: bool | float | str) -> None:
    """Set `options` of a `solver`, and raise a `SolverError` where HiGHS would fail silently."""
    for name, value in options.items():
        if solver.setOptionValue(name, value) == HighsStatus.kError:
            raise SolverError(f"HiGHS refused the option {name}={value!r}")


def load(matrix: Matrix) -> highspy.Highs:
    """Return a silent solver with one thread that holds the model `matrix`."""
    solver = highspy.Highs()
    # With more threads, HiGHS overshoots its time limit many times over.
    set_options(solver, output_flag=False, threads=1)

    rows = matrix.rows
    num_rows, num_columns = rows.shape
    status = solver.passModel(
        num_columns,
        num_rows,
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
    """Run a `solver`, and return the status of its model."""
    if solver.run() == HighsStatus.kError and solver.getModelStatus() == HighsModelStatus.kNotset:
        # Other code in this process has run HiGHS with another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        solver.run()
    return solver.getModelStatus()


def solve(matrix: Matrix, options: SearchOptions) -> Solution:
    """Solve `matrix` under the `options` in this process, and return the best solution."""
    solver = prepare(matrix, options)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: options.on_incumbent(event.data_out.objective_function_value)
    )

    with _defer_interrupts() as deferred_errors:

        def stop_if_needed(event: HighsCallbackEvent) -> None:
            is_interrupted = bool(deferred_errors) or options.is_interrupted()
            event.interrupt(is_interrupted or has_reached_cutoff(event, options.cutoff))

        solver.cbMipInterrupt.subscribe(stop_if_needed)
        return solve_prepared(solver, matrix)


def prepare(matrix: Matrix, options: SearchOptions) -> highspy.Highs:
    """Return a solver that holds the model `matrix`, with the limits and start of `options`."""
    solver = load(matrix)
    set_options(
        solver,
        time_limit=options.seconds,
        random_seed=options.seed,
        mip_rel_gap=1e-9,
        mip_feasibility_tolerance=1e-7,  # A big-M row multiplies this.
        objective_bound=float(options.cutoff),
    )
    if on_log := options.on_log:
        # HiGHS would write to the process's own output, which a notebook does not show.
        set_options(solver, log_to_console=False, output_flag=True)
        solver.cbLogging.subscribe(lambda event: on_log(event.message))
    if not options.presolve:
        set_options(solver, presolve="off")
    if options.lean:
        set_options(solver, **{f"mip_heuristic_run_{name}": False for name in SLOW_HEURISTICS})
    if options.nodes is not None:
        set_options(solver, mip_max_nodes=options.nodes)
    if options.start is not None:
        num_columns = len(options.start)
        solver.setSolution(num_columns, np.arange(num_columns, dtype=np.int32), options.start)
    return solver


def solve_prepared(solver: highspy.Highs, matrix: Matrix) -> Solution:
    """Run a `solver` from `prepare`, and return what it found for its model `matrix`."""
    status = optimise(solver)
    info = solver.getInfo()
    nodes = max(0, info.mip_node_count)
    if status in INFEASIBLE_STATUSES:
        return Solution(bound=math.inf, nodes=nodes)
    if status not in NORMAL_STATUSES:
        raise SolverError(f"HiGHS stopped with status '{solver.modelStatusToString(status)}'")

    # For a linear program, HiGHS's dual bound has no meaning.
    if matrix.integer.any():
        bound = info.mip_dual_bound
    elif status == HighsModelStatus.kOptimal:
        bound = info.objective_function_value
    else:
        bound = -math.inf

    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solution(bound=bound, nodes=nodes)
    values = np.array(solver.getSolution().col_value)
    return Solution(values, info.objective_function_value, bound, nodes)


def has_reached_cutoff(event: HighsCallbackEvent, cutoff: float) -> bool:
    """Tell whether the bound in an `event` has reached the `cutoff`.

    Nothing of interest is left then, but some versions of HiGHS would search on.
    """
    return cutoff <= event.data_out.mip_dual_bound < math.inf


@contextmanager
def _defer_interrupts() -> Iterator[list[BaseException]]:
    """Collect what Ctrl-C raises, and raise it at the end. In a callback, it would break HiGHS."""
    errors: list[BaseException] = []
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield errors
        return

    def handle_and_defer(signal_number: int, frame: FrameType | None) -> None:
        try:
            handler(signal_number, frame)
        except BaseException as error:
            errors.append(error)

    signal.signal(signal.SIGINT, handle_and_defer)
    try:
        yield errors
    finally:
        signal.signal(signal.SIGINT, handler)
        if errors:
            raise errors[0]
