"""The result of a solve, shared by every problem."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import pandas as pd

from lastmile.core.check import Status, money_format, relative_gap
from lastmile.core.errors import InputError, listing
from lastmile.style import without_maths
from lastmile.tables.instance import up_to_date

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HasTables(Protocol):
    def tables(self) -> dict[str, pd.DataFrame]: ...


PlanT = TypeVar("PlanT", bound=HasTables)


@dataclass(frozen=True)
class Result(Generic[PlanT]):
    """What `solve` returns.

    `objective` is the checker's cost of `plan`, and `costs` its components. `bound` is proven or
    None. `cause` says why there is no plan. `solver` is None if no solver was needed. In routing,
    `rounding` is that of the distances, and `left_out` has the customers whose penalty is paid.
    `details` has the checker's further measures. `history` has a row (`seconds`, `objective`) for
    each improvement, and `rounds` one for each round of a method that closes bounds. Printing
    leaves out times, because they differ from run to run and Gurobi's restricted licence forbids
    publishing them.
    """

    problem: str
    method: str
    status: Status
    objective: float | None
    bound: float | None
    solver: str | None
    seconds: float
    plan: PlanT | None
    costs: dict[str, float]
    cause: str | None
    details: dict[str, float]
    history: pd.DataFrame
    rounds: pd.DataFrame
    _draw: Callable[..., Any] = field(compare=False)
    rounding: str | None = None
    left_out: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        """|objective − bound| over the larger of the two in size: finite for any sign, or zero."""
        return relative_gap(self.objective, self.bound)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the plan."""
        if self.plan is None:
            raise InputError(f"there is no plan to draw: {self.cause or self.status}")
        return self._draw(up_to_date(self.plan), ax)

    def _summary(self) -> dict[str, str]:
        rows = {"status": str(self.status), "cause": self.cause}
        form = money_format([*self.costs.values(), self.bound or 0.0])
        if self.objective is not None:
            rows["objective"] = f"{self.objective:{form}}"
            rows["made of"] = ", ".join(f"{k} {v:{form}}" for k, v in self.costs.items())
            rows["details"] = ", ".join(f"{k} {v:{form}}" for k, v in self.details.items())
            rows["left out"] = listing(self.left_out, most=20)
        if self.bound is not None:
            rows["bound"] = f"{self.bound:{form}}"
        if self.gap is not None:
            rows["gap"] = f"{self.gap:.3%}"
        rows["rounding"] = self.rounding
        rows["method"] = self.method + (f" on {self.solver}" if self.solver else "")
        return {name: text for name, text in rows.items() if text}

    def __repr__(self) -> str:
        return "\n".join(f"{name:<10} {text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return without_maths(f"<table>{rows}</table>")
