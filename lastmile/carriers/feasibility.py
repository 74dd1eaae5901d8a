"""Name the causes of infeasibility that need no search."""

import numpy as np

from lastmile.carriers.instance import Instance, as_packing
from lastmile.core.errors import listing


def diagnose(instance: Instance) -> str | None:
    problem, parcels = as_packing(instance), instance.parcels
    if problem.least.sum() > problem.most_bins:
        return (
            f"the carriers' minima add up to {problem.least.sum()} vehicles, but the city allows "
            f"{problem.most_bins}"
        )
    if (misfits := problem.required & np.isinf(problem.cost).all(axis=1)).any():
        largest = instance.carriers["capacity"].to_numpy(float)[problem.most > 0].max(initial=0)
        names = (f"{row.id} ({row.weight:g})" for row in parcels[misfits].itertuples())
        return f"no vehicle holds over {largest:g}, so compulsory parcels fit nowhere: " + listing(
            names
        )

    # The roomiest fleet that the limits allow: the minima, and then the largest vehicles.
    fleet = problem.least.copy()
    for kind in np.argsort(-problem.capacity):
        fleet[kind] += min(problem.most[kind] - fleet[kind], problem.most_bins - fleet.sum())
    if problem.size[problem.required].sum() > fleet.astype(object) @ problem.capacity:
        weight, room = (
            parcels["weight"][problem.required].sum(),
            fleet @ instance.carriers["capacity"],
        )
        return (
            f"the fleet is too small: the compulsory parcels weigh {weight:g}, and the "
            f"{fleet.sum()} vehicles allowed hold {room:g}"
        )
    return None
