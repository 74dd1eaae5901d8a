"""Share the caller's time or iterations between the solves of MH and ILS."""

import math

from lastmile.core.arguments import positive_number, whole_number
from lastmile.core.run import Run

# The default of T_init and of TL, unless the caller's time limit is too short for that.
DEFAULT_SECONDS = 10.0
# A restart gets the time of at least this many subproblems.
MIN_STEPS_PER_RESTART = 3

# When the budget is iterations, nodes stand in for the time limits, so that runs can be repeated.
NODES_PER_STEP = 1000
# At the paper's sizes, HiGHS takes about T_init for the root of the printed model alone. So the
# first solve goes past the root only on a small model.
SMALL_MODEL_VARIABLES = 500
SMALL_MODEL_NODES = 200


class Budget:
    """The limits on the first solve, on each subproblem, and on each run of MH.

    So that a short time limit leaves room for the restarts of ILS, the first MH gets at most half
    of it, and the restarts share the rest.

    Parameters
    ----------
    run
        The caller's budget.
    initial_seconds, initial_nodes, step_seconds
        The options of `lastmile.lockers.solve`, or None for their defaults.
    has_restarts
        Whether MH will be run more than once.
    """

    def __init__(
        self,
        run: Run,
        initial_seconds: float | None,
        initial_nodes: int | None,
        step_seconds: float | None,
        has_restarts: bool,
    ) -> None:
        self.run = run
        if run.iterations is not None:
            first_mh_seconds = math.inf
        elif has_restarts:
            first_mh_seconds = run.seconds / 2
        else:
            first_mh_seconds = run.seconds
        # The run's elapsed time at which the present MH must stop.
        self._deadline = first_mh_seconds

        self.step_seconds = _time_limit("step_seconds", step_seconds, first_mh_seconds / 10)
        self.initial_seconds = _time_limit("initial_seconds", initial_seconds, first_mh_seconds / 4)
        self._initial_nodes = initial_nodes
        self.has_initial_limit = initial_seconds is not None or initial_nodes is not None

    @property
    def is_spent(self) -> bool:
        """Whether the caller's time is up."""
        return not self.run.remaining

    def allows(self, iterations_done: int) -> bool:
        """Whether the present MH may go on after `iterations_done` iterations."""
        return self.run.elapsed < self._deadline and self.run.allows(iterations_done)

    def begin_restart(self, restarts_left: int) -> None:
        """Give the next restart an equal share of the time with all `restarts_left`."""
        min_seconds = MIN_STEPS_PER_RESTART * self.step_seconds
        self._deadline = self.run.elapsed + max(self.run.remaining / restarts_left, min_seconds)

    def for_subproblem(self) -> Run:
        """The budget of one subproblem, which starts at this call."""
        max_nodes = None if self.run.iterations is None else NODES_PER_STEP
        return self.run.part(self.step_seconds, max_nodes)

    def initial_nodes(self, num_variables: int) -> int | None:
        """The node limit of the first solve, if any, on a model with `num_variables` variables."""
        if self._initial_nodes is not None:
            return whole_number("initial_nodes", self._initial_nodes, least=1)
        if self.run.iterations is None or self.initial_seconds < math.inf:
            return None
        return SMALL_MODEL_NODES if num_variables < SMALL_MODEL_VARIABLES else 1


def _time_limit(option: str, given: float | None, available: float) -> float:
    """The option's value if it is given, and else the default within the `available` seconds."""
    if given is not None:
        return positive_number(option, given)
    if math.isinf(available):
        return math.inf
    return min(DEFAULT_SECONDS, available)
