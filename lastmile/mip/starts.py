"""Turn a plan into a solution of a model that a user may have extended, to start a search from.

A plan settles only some of the variables. They are fixed, and a solver finds values for the others,
which include any that the user has added.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError
from lastmile.mip.family import Family, as_text
from lastmile.mip.highs_internals import Expression, is_variable
from lastmile.mip.matrix import Matrix
from lastmile.mip.model import Key, Model

# For some families of binary variables, by name: the keys of the members that are 1 in a plan.
Decisions = Mapping[str, list[Key]]


def fix_decisions(
    model: Model, matrix: Matrix, families: Mapping[str, Family], decisions: Decisions
) -> Matrix:
    """Restrict a model to the solutions that make a plan's decisions.

    Parameters
    ----------
    model, matrix, families
        The model, the same as arrays, and its families by name.
    decisions
        The members that are 1. The other variables of those families are 0.

    Returns
    -------
    Matrix
        The restricted copy.

    Raises
    ------
    InputError
        If the model has no variable for a decision.
    """
    lower, upper = matrix.lower.copy(), matrix.upper.copy()
    expressions = []
    for member, is_chosen in _members(families, decisions):
        if is_variable(member):
            lower[member.index] = upper[member.index] = is_chosen
        elif is_chosen:
            expressions.append(member)
    return replace(matrix, lower=lower, upper=upper).with_rows(model.rows(expressions), 1, 1)


def _members(
    families: Mapping[str, Family], decisions: Decisions
) -> Iterator[tuple[Expression, bool]]:
    """Yield each member of the decisions' families, and whether it is 1."""
    for name, keys in decisions.items():
        family = families[name]
        for key in keys:
            if key not in family:
                cause = family._explain_unknown_id(zip(family.axes, as_text(key), strict=True))
                cause = cause or f"the instance rules out {name}[{', '.join(as_text(key))}]"
                raise InputError(f"the start plan does not fit the model's instance: {cause}")

        chosen = set(map(as_text, keys))
        for key, member in family._members.items():
            yield member, as_text(key) in chosen


def fix_integers(matrix: Matrix, values: Floats) -> Matrix:
    """Fix the integer columns of `matrix` at their `values`. Newer columns have none."""
    columns = np.flatnonzero(matrix.integer[: len(values)])
    lower, upper = matrix.lower.copy(), matrix.upper.copy()
    lower[columns] = upper[columns] = values[columns].round()
    return replace(matrix, lower=lower, upper=upper)


def number_vehicles(
    loads: Mapping[str, tuple[Key, ...]], vehicles: Family | None = None
) -> list[Key]:
    """List a plan's loads as keys of a model's assignment variables.

    Parameters
    ----------
    loads
        For each item, its vehicle: the ids of the vehicle's type, and then its number.
    vehicles
        A family with a member for each vehicle. The plan keeps its numbers if this has them all.
        Otherwise, and by default, each type's vehicles are numbered from 1 in their order.

    Returns
    -------
    list
        For each item, a tuple of its id and its vehicle.
    """
    if vehicles is not None and all(vehicle in vehicles for vehicle in loads.values()):
        return [(item, *vehicle) for item, vehicle in loads.items()]

    num_used: Counter[tuple[Key, ...]] = Counter()
    renumbered = {}
    for vehicle in sorted(set(loads.values())):
        vehicle_type = vehicle[:-1]
        num_used[vehicle_type] += 1
        renumbered[vehicle] = (*vehicle_type, num_used[vehicle_type])
    return [(item, *renumbered[vehicle]) for item, vehicle in loads.items()]
