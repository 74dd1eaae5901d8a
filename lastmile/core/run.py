"""The `Run` that a method gets besides the instance, and the `Outcome` that it returns."""

import math
import threading
import time
from collections.abc import Hashable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

PlanT = TypeVar("PlanT")


class OutOfTime(Exception):
    """The time ran out in a step that has nothing to show until it ends."""


class Clock:
    """A clock that stands still while any thread compiles or loads a kernel.

    Call it to read it, in seconds since some moment in the past.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # For each thread that has stopped the clock, how many stops it has yet to resume from.
        self._open_stops: dict[int, int] = {}
        # The seconds that were not counted, and the reading if the clock stands still. They are
        # one value, so that a reader needs no lock.
        self._state: tuple[float, float | None] = (0.0, None)

    def __call__(self) -> float:
        """Read the clock."""
        uncounted, frozen_reading = self._state
        if frozen_reading is not None:
            return frozen_reading
        return time.perf_counter() - uncounted

    @property
    def stopped(self) -> bool:
        """Whether the clock stands still."""
        _, frozen_reading = self._state
        return frozen_reading is not None

    def stop(self) -> None:
        """Stand still until `resume` is called. Such pairs may be nested."""
        self._set_open_stops(self._open_stops.get(threading.get_ident(), 0) + 1)

    def resume(self) -> None:
        """Undo this thread's last `stop`."""
        self._set_open_stops(self._open_stops.get(threading.get_ident(), 0) - 1)

    def release(self) -> None:
        """Undo all of this thread's stops, because Ctrl-C can come before a stop's `resume`."""
        self._set_open_stops(0)

    def _set_open_stops(self, count: int) -> None:
        with self._lock:
            if count > 0:
                self._open_stops[threading.get_ident()] = count
            else:
                self._open_stops.pop(threading.get_ident(), None)

            if self._open_stops:
                self._state = (0.0, self())
            elif self.stopped:
                self._state = (time.perf_counter() - self(), None)


@dataclass
class Interruption:
    """What all the runs of one call of `solve` know about Ctrl-C.

    Attributes
    ----------
    requested
        Whether the user has pressed Ctrl-C.
    has_plan
        Whether a plan has been found, so that an orderly end has something to save.
    """

    requested: bool = False
    has_plan: bool = False


clock = Clock()
current_interruption: ContextVar[Interruption | None] = ContextVar("interruption", default=None)


@dataclass
class Run:
    """The budget, seed and solver of one call of `solve`, with its log of improvements.

    Its clock starts when it is made.

    Attributes
    ----------
    seconds
        The time limit.
    iterations
        The iteration limit, or None. Each method says what it counts as an iteration.
    seed
        The seed of the method's random numbers.
    solver
        "auto", "gurobi" or "highs".
    maximise
        Whether a larger objective is better.
    history
        The seconds elapsed and the objective, for each improvement.
    solvers_used
        The solvers that have been called so far.
    kept
        What a solver needs for as long as the run and its parts last, such as a licence seat.
    """

    seconds: float = math.inf
    iterations: int | None = None
    seed: int = 0
    solver: str = "auto"
    maximise: bool = False
    history: list[tuple[float, float]] = field(default_factory=list)
    solvers_used: set[str] = field(default_factory=set)
    kept: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    _began: float = field(default_factory=clock)
    _interruption: Interruption | None = field(default_factory=current_interruption.get)

    @property
    def elapsed(self) -> float:
        """The seconds since the run began, without those spent on compiling."""
        return clock() - self._began

    @property
    def interrupted(self) -> bool:
        """Whether the user has pressed Ctrl-C."""
        return self._interruption is not None and self._interruption.requested

    @property
    def remaining(self) -> float:
        """The seconds left. There are none after Ctrl-C, so test this and not `elapsed`."""
        return 0.0 if self.interrupted else max(0.0, self.seconds - self.elapsed)

    def allows(self, iterations_done: int) -> bool:
        """Tell whether the budget allows one more iteration after `iterations_done`."""
        return self.remaining > 0 and (self.iterations is None or iterations_done < self.iterations)

    def found(self, objective: float) -> None:
        """Report the `objective` of a plan. It is logged if it is the best so far."""
        if self._is_improvement(objective):
            self.history.append((self.elapsed, float(objective)))
        if self._interruption:
            self._interruption.has_plan = True

    def _is_improvement(self, objective: float) -> bool:
        if not self.history:
            return True
        _, best = self.history[-1]
        is_better = objective > best if self.maximise else objective < best
        return is_better and not math.isclose(objective, best)

    def part(self, seconds: float = math.inf, iterations: int | None = None) -> "Run":
        """Make the budget for one step of a method.

        Parameters
        ----------
        seconds
            The step's time limit. The step ends with this run in any case.
        iterations
            The step's iteration limit. By default it has none.

        Returns
        -------
        Run
            A run that starts now, minimises, and has a log of its own.
        """
        limit = min(seconds, self.remaining)
        return replace(
            self, seconds=limit, iterations=iterations, maximise=False, history=[], _began=clock()
        )


@dataclass(frozen=True)
class Outcome(Generic[PlanT]):
    """A method's answer, before it is checked.

    Attributes
    ----------
    plan
        The best plan, or None if the method found none.
    bound
        A proven bound on the objective, or None.
    cause
        Why the instance has no plan, if the method has proved that.
    rounds
        Measures of each round, for a method that closes a gap in rounds. Those whose names end in
        "seconds" are times, and the others are money.
    """

    plan: PlanT | None = None
    bound: float | None = None
    cause: str | None = None
    rounds: Sequence[Mapping[str, float]] = ()
