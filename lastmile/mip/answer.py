"""What the `solve` of a paper's model returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from lastmile.core.arrays import Floats
from lastmile.core.check import Check, Status, money_format, relative_gap
from lastmile.core.errors import InputError, SolverError, unknown
from lastmile.mip.family import Family
from lastmile.mip.given import linear
from lastmile.mip.model import Expression


@dataclass(frozen=True, eq=False)
class Answer:
    """`objective` is the model's, with any changes, and `bound` is proven or None. `nodes` counts
    the branch-and-bound nodes. `answer[name]` has a family's values."""

    status: Status
    objective: float | None
    bound: float | None
    solver: str | None
    nodes: int
    seconds: float
    relaxed: bool
    _values: Floats | None = field(repr=False)
    _families: Mapping[str, Family] = field(repr=False)
    _read: Callable[[Floats], Sequence[tuple[Any, Check]]] = field(repr=False)

    @property
    def gap(self) -> float | None:
        """|objective − bound| over the larger of the two in size."""
        return relative_gap(self.objective, self.bound)

    def _found(self) -> Floats:
        if self._values is None:
            raise InputError(f"there is no solution: the status is '{self.status}'")
        return self._values

    def value(self, expression: Expression) -> float:
        """Of a variable or an expression."""
        values = self._found()
        terms = linear("the expression", expression, len(values))
        return float(values[terms.idxs] @ terms.vals + (terms.constant or 0.0))

    def __getitem__(self, name: str) -> Any:
        """A Series under the family's keys, or a number for a single variable."""
        if name not in self._families:
            raise InputError(unknown("family", name, self._families))
        family, found = self._families[name], self._found()
        values = [
            found[each.index] if hasattr(each, "index") else self.value(each)
            for each in family._members.values()
        ]
        return family.series(values) if family.axes else float(values[0])

    @cached_property
    def _checked(self) -> Sequence[tuple[Any, Check]]:
        return self._read(self._found())

    @property
    def checks(self) -> list[Check]:
        """What the paper's checker says of each plan. Its costs are the paper's own."""
        return [check for _, check in self._checked]

    @property
    def plans(self) -> list[Any]:
        """A checked plan for each scenario. A model without scenarios has one."""
        for check in self.checks:
            if check.violations:
                raise SolverError(f"the solution's plan fails the check: {check.violations[0]}")
        return [plan for plan, _ in self._checked]

    @property
    def plan(self) -> Any:
        """The paper's `Plan`, which has passed its checker."""
        if len(plans := self.plans) > 1:
            raise InputError(f"each of the {len(plans)} scenarios has its own plan: use .plans")
        return plans[0]

    def __repr__(self) -> str:
        amounts = {"objective": self.objective, "bound": self.bound}
        given = {name: amount for name, amount in amounts.items() if amount is not None}
        form = money_format(given.values())
        rows = {
            "status": self.status + " (LP relaxation)" * self.relaxed,
            **{name: f"{amount:{form}}" for name, amount in given.items()},
            "solver": self.solver,
        }
        return "\n".join(f"{name:<10} {text}" for name, text in rows.items() if text)
