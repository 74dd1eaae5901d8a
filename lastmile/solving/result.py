"""The result of a call of `solve`, which has the same form for every problem."""

import html
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

import pandas as pd

from lastmile.core.check import Status, money_format, relative_gap
from lastmile.core.errors import InputError, listing
from lastmile.style import without_maths
from lastmile.tables.instance import with_snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HasTables(Protocol):
    """What every problem's plan can do."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the plan's tables, by name."""


PlanT = TypeVar("PlanT", bound=HasTables)


@dataclass(frozen=True)
class Result(Generic[PlanT]):
    """What a problem's ``solve`` returns.

    Printing a result leaves out the times. They differ from run to run, and Gurobi's restricted
    licence forbids publishing them.

    Attributes
    ----------
    problem
        The problem's name, such as ``"lockers"``.
    method
        The name of the method that ran. Our own is ``"default"``.
    status
        ``"optimal"`` if that is proven, ``"feasible"`` for any other plan, ``"infeasible"`` if it
        is proven that there is no plan, and otherwise ``"no plan found"``.
    objective
        The plan's cost as the checker computes it, in the instance's money, or None without a plan.
        For the tariffs problem, it is the manager's revenue.
    bound
        A proven bound on the objective, or None.
    solver
        The solver that was used, or None if the method needed none.
    seconds
        The time taken, without the time spent on compiling.
    plan
        The best plan, or None.
    costs
        The components of the objective, by name.
    cause
        Why there is no plan, if the status is ``"infeasible"``. The routing problem also says what
        its search ran into, if the status is ``"no plan found"``.
    details
        The checker's further measures, such as CO2.
    history
        A row for each improvement, with the columns ``seconds`` and ``objective``.
    rounds
        A row for each round of the tariffs methods, and of the carriers' ``"mbm"`` with
        ``exact=True``. Their ``solve`` functions list the columns. It is empty for other methods.
    rounding
        In the routing problem, how the distances were rounded.
    left_out
        In the routing problem, the customers who are not served and whose penalty is paid.

    Examples
    --------
    >>> from lastmile import satellite
    >>> result = satellite.solve(satellite.generate(10, seed=1), iterations=20)
    >>> result.status, result.gap
    ('optimal', 0.0)
    >>> list(result.costs)
    ['satellite', 'stops', 'vehicles', 'express']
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
    _draw: Callable[..., "Axes"] = field(compare=False)
    rounding: str | None = None
    left_out: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        """The optimality gap as a share, or None without both a plan and a bound.

        It is the difference between `objective` and `bound`, over the larger of the two in size.
        """
        return relative_gap(self.objective, self.bound)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the plan.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Raises
        ------
        InputError
            If there is no plan.
        """
        if self.plan is None:
            raise InputError(f"there is no plan to draw: {self.cause or self.status}")
        return self._draw(with_snapshot(self.plan), ax)

    def _summary(self) -> dict[str, str]:
        rows = {"status": str(self.status), "cause": self.cause}
        money = money_format([*self.costs.values(), self.bound or 0.0])

        def in_a_line(amounts: dict[str, float]) -> str:
            return ", ".join(f"{name} {amount:{money}}" for name, amount in amounts.items())

        if self.objective is not None:
            rows["objective"] = f"{self.objective:{money}}"
            rows["made of"] = in_a_line(self.costs)
            rows["details"] = in_a_line(self.details)
            rows["left out"] = listing(self.left_out, most=20)
        if self.bound is not None:
            rows["bound"] = f"{self.bound:{money}}"
        if self.gap is not None:
            rows["gap"] = f"{self.gap:.3%}"
        rows["rounding"] = self.rounding
        rows["method"] = f"{self.method} on {self.solver}" if self.solver else self.method
        return {name: text for name, text in rows.items() if text}

    def __repr__(self) -> str:
        return "\n".join(f"{name:<10} {text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{name}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return without_maths(f"<table>{rows}</table>")
