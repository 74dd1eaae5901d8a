"""What a method gets besides the instance, and what it hands back."""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

PlanT = TypeVar("PlanT")


class OutOfTime(Exception):
    """The time ran out in a step that has nothing to show until it ends."""


class Clock:
    """Counts seconds, but stands still while any thread compiles or loads a kernel."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depths: dict[int, int] = {}
        # The seconds left out, and the reading if it stands still. As one value, it needs no lock.
        self._state: tuple[float, float | None] = (0.0, None)

    def __call__(self) -> float:
        left_out, reading = self._state
        return time.perf_counter() - left_out if reading is None else reading

    @property
    def stopped(self) -> bool:
        return self._state[1] is not None

    def stop(self) -> None:
        self._nest(self._depths.get(threading.get_ident(), 0) + 1)

    def resume(self) -> None:
        self._nest(self._depths.get(threading.get_ident(), 0) - 1)

    def release(self) -> None:
        """Undo all of this thread's stops, since Ctrl-C can part a stop from its `resume`."""
        self._nest(0)

    def _nest(self, depth: int) -> None:
        with self._lock:
            self._depths[threading.get_ident()] = depth
            self._depths = {thread: count for thread, count in self._depths.items() if count > 0}
            if self._depths:
                self._state = (0.0, self())
            elif self.stopped:
                self._state = (time.perf_counter() - self(), None)


@dataclass
class Interruption:
    """What all the runs of one solve share about Ctrl-C."""

    asked: bool = False
    has_plan: bool = False


clock = Clock()
current_interruption: ContextVar[Interruption | None] = ContextVar("interruption", default=None)


@dataclass
class Run:
    """One solve's budget, seed and solver, with its clock and its log of improvements."""

    seconds: float = math.inf
    iterations: int | None = None
    seed: int = 0
    solver: str = "auto"
    maximise: bool = False
    history: list[tuple[float, float]] = field(default_factory=list)
    solvers_used: set[str] = field(default_factory=set)
    # What a solver wants to last as long as the run and its parts do, such as a licence seat.
    kept: dict[Any, Any] = field(default_factory=dict, repr=False)
    _began: float = field(default_factory=clock)
    _interruption: Interruption | None = field(default_factory=current_interruption.get)

    @property
    def elapsed(self) -> float:
        return clock() - self._began

    @property
    def interrupted(self) -> bool:
        return self._interruption is not None and self._interruption.asked

    @property
    def remaining(self) -> float:
        """The seconds left: none after Ctrl-C, which a loop that only reads `elapsed` misses."""
        return 0.0 if self.interrupted else max(0.0, self.seconds - self.elapsed)

    def allows(self, iterations_done: int) -> bool:
        """Whether there is budget for one more iteration."""
        return self.remaining > 0 and (self.iterations is None or iterations_done < self.iterations)

    def found(self, objective: float) -> None:
        """Log a plan's objective if it is the best so far."""
        sign = -1 if self.maximise else 1
        best = self.history[-1][1] if self.history else None
        if best is None or (sign * objective < sign * best and not math.isclose(objective, best)):
            self.history.append((self.elapsed, float(objective)))
        if self._interruption:
            self._interruption.has_plan = True

    def part(self, seconds: float = math.inf, iterations: int | None = None) -> "Run":
        """A budget for one step, which starts now, ends no later than this, and has its own log."""
        limit = min(seconds, self.remaining)
        return replace(
            self, seconds=limit, iterations=iterations, maximise=False, history=[], _began=clock()
        )


@dataclass(frozen=True)
class Outcome(Generic[PlanT]):
    """A method's answer, before it is checked. `cause` is set if it proved infeasibility."""

    plan: PlanT | None = None
    bound: float | None = None
    cause: str | None = None
    rounds: Sequence[Mapping[str, float]] = ()
