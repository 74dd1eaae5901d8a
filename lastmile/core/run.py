"""What a method gets besides the instance, and what it hands back."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic, TypeVar

PlanT = TypeVar("PlanT")


class OutOfTime(Exception):
    """The time ran out in a step that has nothing to show until it ends."""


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
    _began: float = field(default_factory=time.perf_counter)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    def allows(self, iterations_done: int) -> bool:
        """Whether there is budget for one more iteration."""
        return self.remaining > 0 and (self.iterations is None or iterations_done < self.iterations)

    def found(self, objective: float) -> None:
        """Log a plan's objective if it is the best so far."""
        sign = -1 if self.maximise else 1
        if not self.history or sign * (objective - self.history[-1][1]) < -1e-6:
            self.history.append((self.elapsed, float(objective)))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, for compiling kernels."""
        stopped = time.perf_counter()
        yield
        self._began += time.perf_counter() - stopped

    def part(self, seconds: float = math.inf, iterations: int | None = None) -> "Run":
        """A budget for one step, which starts now, ends no later than this, and has its own log."""
        limit = min(seconds, self.remaining)
        return Run(limit, iterations, self.seed, self.solver, solvers_used=self.solvers_used)


@dataclass(frozen=True)
class Outcome(Generic[PlanT]):
    """A method's answer, before it is checked. `cause` is set if it proved infeasibility."""

    plan: PlanT | None = None
    bound: float | None = None
    cause: str | None = None
    rounds: Sequence[Mapping[str, float]] = ()
