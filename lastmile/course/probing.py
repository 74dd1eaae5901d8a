"""Judge a student's constraints by the plans that they allow, so that any right formulation passes.

A check builds a small gurobipy model, and lets the student's function add constraints to it. It
then fixes the variables to each plan in turn, and sees whether the model is still feasible.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import gurobipy as gp

# What `model.addVars` returns. The keys are names, numbers or tuples of them.
Variables: TypeAlias = "gp.tupledict[Any, gp.Var]"


@contextmanager
def empty_model() -> Iterator[gp.Model]:
    """Provide an empty model that prints no log, and dispose of it afterwards."""
    with gp.Env(params={"OutputFlag": 0, "Threads": 1}) as env, gp.Model(env=env) as model:
        yield model


def is_feasible(model: gp.Model) -> bool:
    """Solve the `model`, and return whether it has a solution."""
    model.optimize()
    return model.SolCount > 0


def allows(model: gp.Model, values: Iterable[tuple[gp.Var, float]]) -> bool:
    """Return whether the `model` has a solution with these `values` for some of its variables."""
    # Constraints fix the variables, because the student's answer may have used their bounds.
    fixings = [model.addConstr(variable == value) for variable, value in values]
    feasible = is_feasible(model)
    model.remove(fixings)
    return feasible
