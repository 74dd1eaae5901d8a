"""What a checker says about a plan, and the status and gap of an answer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from lastmile.core.errors import listing

Status = Literal["optimal", "feasible", "infeasible", "no plan found"]


def money_format(amounts: Iterable[float]) -> str:
    """Cents, unless all the amounts are so small that cents would hide them."""
    return "z.4g" if 0 < max(map(abs, amounts), default=0) < 0.1 else "z,.2f"


@dataclass(frozen=True)
class Check:
    """A plan's cost by component, each rule that it breaks in words, and further measures.

    For tariffs, `costs` holds the manager's revenue. For routing, `left_out` has the customers
    whose penalty is paid.
    """

    costs: dict[str, float]
    violations: tuple[str, ...]
    details: dict[str, float] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()

    @property
    def cost(self) -> float:
        return math.fsum(self.costs.values())

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __repr__(self) -> str:
        form = money_format(self.costs.values())
        parts = ", ".join(f"{name} {value:{form}}" for name, value in self.costs.items())
        verdict = "feasible" if self.feasible else "not feasible"
        head = f"{verdict}, objective {self.cost:{form}} ({parts})"
        head += f", leaving out {listing(self.left_out)}" if self.left_out else ""
        return "\n- ".join([head, *self.violations])


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    size = max(abs(objective), abs(bound))
    return abs(objective - bound) / size if size else 0.0
