"""The arguments of `solve` that every method shares."""

import math
from typing import NamedTuple

from lastmile.core.arguments import one_of, positive_number, whole_number
from lastmile.core.choices import SOLVERS

DEFAULT_SECONDS = 5.0


class Budget(NamedTuple):
    """The limits, seed and solver of one call of `solve`, in the order of the fields of `Run`."""

    seconds: float
    iterations: int | None
    seed: int
    solver: str

    @classmethod
    def checked(
        cls, seconds: float | None, iterations: int | None, seed: int, solver: str
    ) -> "Budget":
        """Check what the user gave. Without `seconds` or `iterations`, the limit is 5 seconds."""
        one_of("solver", solver, SOLVERS)
        if seconds is None:
            seconds = DEFAULT_SECONDS if iterations is None else math.inf
        else:
            seconds = positive_number("seconds", seconds)
        if iterations is not None:
            iterations = whole_number("iterations", iterations)
        return cls(seconds, iterations, whole_number("seed", seed), solver)
