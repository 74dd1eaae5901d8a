"""Name the causes of infeasibility that can be seen without a search."""

import numpy as np

from lastmile.carriers.instance import Instance, as_packing
from lastmile.core.arrays import Ints
from lastmile.core.errors import listing
from lastmile.packing import Problem


def diagnose(instance: Instance) -> str | None:
    """Return a sentence that says why `instance` has no plan, or None if no cause is evident."""
    problem = as_packing(instance)
    parcels = instance.parcels
    capacity = instance.carriers["capacity"]

    if problem.least.sum() > problem.most_bins:
        return (
            f"the carriers' minima add up to {problem.least.sum()} vehicles, but the city allows "
            f"{problem.most_bins}"
        )

    fits_nowhere = problem.required & np.isinf(problem.cost).all(axis=1)
    if fits_nowhere.any():
        largest = capacity.to_numpy(float)[problem.most > 0].max(initial=0)
        names = listing(f"{row.id} ({row.weight:g})" for row in parcels[fits_nowhere].itertuples())
        return f"no vehicle holds over {largest:g}, so compulsory parcels fit nowhere: {names}"

    fleet = _largest_fleet(problem)
    total_capacity = fleet.astype(object) @ problem.capacity  # Python's integers can't overflow.
    if problem.size[problem.required].sum() > total_capacity:
        weight = parcels["weight"][problem.required].sum()
        return (
            f"the fleet is too small: the compulsory parcels weigh {weight:g}, and the "
            f"{fleet.sum()} vehicles allowed hold {fleet @ capacity:g}"
        )
    return None


def _largest_fleet(problem: Problem) -> Ints:
    """Return each carrier's vehicles in the fleet with the most room that the limits allow."""
    fleet = problem.least.copy()
    for carrier in np.argsort(-problem.capacity):
        left_at_carrier = problem.most[carrier] - fleet[carrier]
        left_in_city = problem.most_bins - fleet.sum()
        fleet[carrier] += min(left_at_carrier, left_in_city)
    return fleet
