"""The way back from a `gurobipy.Model` that `PaperModel.to_gurobi` made.

Variables are found by their names. So the user may add variables and constraints, and may hand in a
copy or a relaxation of the export.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from lastmile.core.arrays import Bools, Floats
from lastmile.core.errors import InputError
from lastmile.mip.family import Family, as_text
from lastmile.mip.highs_internals import (
    Expression,
    coefficients_of,
    columns_of,
    constant_of,
    is_variable,
)
from lastmile.mip.model import Key, as_tuple

# A `gurobipy.Var`, or a `gurobipy.LinExpr` in a family of expressions.
Member = Any
# In a pattern of a tupledict, this matches every id.
WILDCARD = "*"

# Why a Gurobi model has no solution, by its status.
CAUSES = {
    GRB.LOADED: "has not been solved since it was last changed: call its optimize() first",
    GRB.INFEASIBLE: "is infeasible: its computeIIS() finds constraints that contradict each other",
    GRB.INF_OR_UNBD: "is infeasible or unbounded: set Params.DualReductions = 0 to find out which",
    GRB.UNBOUNDED: "is unbounded: give the variables that you added bounds",
    GRB.CUTOFF: "has no solution that is better than its Params.Cutoff",
}


class VariablesById(gp.tupledict):
    """A ``tupledict`` of the `members` of a `family`, in which an id may be typed as a number.

    Ids are text, so in a plain ``tupledict``, ``X.sum(0, "*")`` would silently have no terms.
    """

    def __init__(self, family: Family, members: Iterable[Member]) -> None:
        super().__init__(zip(family, members, strict=True))
        self._family = family
        # For each axis, the ids as the keys have them, by their text.
        self._ids = [
            {str(part): part for part in parts}
            for parts in zip(*map(as_tuple, family), strict=True)
        ]

    def __missing__(self, key: Key) -> Member:
        if key not in self._family:
            raise KeyError(self._family._explain_missing_key(as_text(key)))
        return self[self._family._key_by_text[as_text(key)]]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or key in self._family

    def get(self, key: Key, default: Member = None) -> Member:
        """Return the member with this `key`, or `default` if there is none."""
        if key not in self:
            return default
        return self[key]

    def select(self, *pattern: object) -> list[Member]:
        """List the members that match a `pattern`."""
        return super().select(*self._as_in_keys(pattern))

    def subset(self, *pattern: object) -> gp.tupledict:
        """Return a plain ``tupledict`` of the members that match a `pattern`."""
        return super().subset(*self._as_in_keys(pattern))  # type: ignore[misc]

    def sum(self, *pattern: object) -> gp.LinExpr:
        """Add up the members that match a `pattern`."""
        return super().sum(*self._as_in_keys(pattern))

    def prod(self, coeff: Mapping[Key, float], *pattern: object) -> gp.LinExpr:
        """Add up the members that match a `pattern`, each times its number in `coeff`."""
        key_by_text = self._family._key_by_text
        by_own_key = {key_by_text.get(as_text(key), key): value for key, value in coeff.items()}
        return super().prod(by_own_key, *self._as_in_keys(pattern))

    def _as_in_keys(self, pattern: Sequence[object]) -> list[Any]:
        """Write a pattern's ids as the keys have them. An unknown id is an `InputError`."""
        family = self._family
        if pattern and len(pattern) != len(family.axes):
            raise InputError(f"{family._signature()} needs an id or '*' for each of its indices")

        parts: list[object] = []
        for given, axis, ids in zip(pattern, family.axes, self._ids, strict=False):
            if isinstance(given, str) and given == WILDCARD:
                parts.append(given)
            else:
                parts.append([ids.get(text, text) for text in family._validate_ids(axis, given)])
        return parts


class GurobiSolution(NamedTuple):
    """What a solved Gurobi model holds.

    Attributes
    ----------
    values
        The value of each exported variable. Those that Gurobi took as integers are rounded.
    is_relaxed
        By exported variable: whether it could take a fractional value.
    objective, bound
        Gurobi's objective, and its bound or None.
    nodes
        The number of branch-and-bound nodes.
    """

    values: Floats
    is_relaxed: Bools
    objective: float
    bound: float | None
    nodes: int


def put_mark(exported: gp.Model, mark: str) -> None:
    """Put the `mark` of its model on an `exported` model, so that it can be recognised."""
    exported.ModelName = mark  # A copy's name starts with this.
    exported._lastmile_mark = mark  # This stays if the user renames the model.
    exported.update()


def find_variables(
    exported: object, mark: str, names: Sequence[str], num_required: int
) -> list[gp.Var]:
    """Look up our variables in a Gurobi model.

    Parameters
    ----------
    exported
        What the user passed as the Gurobi model.
    mark
        The mark of our model.
    names
        The name of each of our model's columns.
    num_required
        How many of the first columns must be there. Later ones may be newer than the export.

    Returns
    -------
    list
        The variable of each column, up to the first that the Gurobi model does not have.

    Raises
    ------
    InputError
        If it is no export of our model, or lacks a required variable.
    """
    if not isinstance(exported, gp.Model):
        given = type(exported).__name__
        raise InputError(f"expected the gurobipy.Model that to_gurobi() gave, not a {given}")
    try:
        model_name = exported.ModelName
    except gp.GurobiError as error:
        raise InputError(f"the Gurobi model can't be read any more ({error})") from None
    if not getattr(exported, "_lastmile_mark", model_name).startswith(mark):
        raise InputError(
            f"the Gurobi model '{model_name}' did not come from this model, whose exports are "
            f"called '{mark}'. Use the model whose to_gurobi() made it, and don't rename a "
            "copy or the model that it is made from"
        )

    variables = exported.getVars()
    by_name: dict[str, gp.Var] = {}
    for name, variable in zip(exported.getAttr("VarName", variables), variables, strict=True):
        by_name.setdefault(name, variable)  # A variable that the user added may repeat a name.

    found = [by_name[name] for name in takewhile(by_name.__contains__, names)]
    if len(found) < num_required:
        raise InputError(
            f"the Gurobi model has no variable {names[len(found)]}, which was removed or renamed. "
            "To rule a variable out, set its UB to 0"
        )
    return found


def as_gurobi(family: Family, variables: Sequence[gp.Var]) -> VariablesById | gp.Var:
    """Return a `family` in terms of Gurobi's `variables`, of which each column has one."""

    def convert(member: Expression) -> Member:
        if is_variable(member):
            return variables[member.index]
        terms = [variables[column] for column in columns_of(member)]
        return gp.LinExpr(coefficients_of(member), terms) + constant_of(member)

    members = [convert(member) for member in family._members.values()]
    return VariablesById(family, members) if family.axes else members[0]


def read_solution(solved: gp.Model, variables: list[gp.Var]) -> GurobiSolution:
    """Read the best solution of a `solved` model for our `variables`, or raise an `InputError`."""
    if not solved.SolCount or solved.Status in CAUSES:
        stopped = f"stopped with status {solved.Status} before it had a solution: raise its limits"
        raise InputError(f"the Gurobi model {CAUSES.get(solved.Status, stopped)}")

    def attribute(name: str) -> Floats:
        return np.array(solved.getAttr(name, variables))

    is_integer = np.isin(attribute("VType"), [GRB.BINARY, GRB.INTEGER])
    values = np.where(is_integer, attribute("X").round(), attribute("X")) + 0.0
    is_relaxed = ~is_integer & (attribute("LB") < attribute("UB"))

    # The status OPTIMAL only says that the gap is within the user's parameters.
    bound = getattr(solved, "ObjBound", math.inf)  # A model with several objectives has none.
    if solved.Status == GRB.OPTIMAL and not solved.IsMIP and not solved.IsMultiObj:
        bound = solved.ObjVal
    finite_bound = bound if abs(bound) < GRB.INFINITY else None
    nodes = int(getattr(solved, "NodeCount", 0))
    return GurobiSolution(values, is_relaxed, solved.ObjVal, finite_bound, nodes)
