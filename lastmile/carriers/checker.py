"""Check a plan from the instance's tables alone, sharing no code with a solver."""

import math
from collections import Counter, defaultdict

from lastmile.carriers.instance import Instance, profit_matrix
from lastmile.carriers.plan import Plan
from lastmile.core.check import Check
from lastmile.tables import units_of, uses_snapshot

# Decimal weights don't add up exactly in binary.
TOLERANCE, SHARE = 1e-6, 2e-10


@uses_snapshot
def check(instance: Instance, plan: Plan) -> Check:
    """The plan's vehicle cost and profit (negative), and each rule that it breaks.

    A vehicle that a carrier's minimum forces is paid and counted even if it stays empty.
    """
    parcels, carriers = instance.parcels, instance.carriers
    row_of = {name: row for row, name in enumerate(parcels["id"].tolist())}
    column_of = {name: column for column, name in enumerate(carriers["id"].tolist())}
    weights, profits = parcels["weight"].tolist(), profit_matrix(instance)
    violations, earned, vehicles = [], [], defaultdict(list)
    for parcel, (carrier, vehicle) in plan.loads.items():
        if parcel not in row_of:
            violations.append(f"'{parcel}' is loaded but is no parcel")
        elif carrier not in column_of:
            violations.append(f"parcel {parcel} goes with '{carrier}', which is no carrier")
        else:
            earned.append(profits[row_of[parcel], column_of[carrier]])
            vehicles[carrier, vehicle].append(weights[row_of[parcel]])
    for name, compulsory in zip(row_of, parcels["compulsory"].tolist(), strict=True):
        if compulsory and name not in plan.loads:
            violations.append(f"compulsory parcel {name} is left behind")

    capacities, slack = carriers["capacity"].tolist(), TOLERANCE * min(1, units_of(instance).weight)
    for (carrier, vehicle), load in vehicles.items():
        if math.fsum(load) > (capacity := capacities[column_of[carrier]]) * (1 + SHARE) + slack:
            violations.append(
                f"vehicle {vehicle} of carrier {carrier} carries {math.fsum(load):.10g} "
                f"but holds {capacity:.10g}"
            )
    used, hired, cost = Counter(carrier for carrier, _ in vehicles), 0, 0.0
    terms = (carriers[column].tolist() for column in ("cost", "min_vehicles", "max_vehicles"))
    for carrier, price, least, most in zip(column_of, *terms, strict=True):
        paid = max(used[carrier], least)
        hired, cost = hired + paid, cost + paid * price
        if paid > most:
            violations.append(f"carrier {carrier} sends {paid} vehicles but has {most:g}")
    if (limit := instance.settings["max_vehicles"]) is not None and hired > limit:
        violations.append(f"{hired} vehicles are hired but the city allows {limit}")
    return Check({"vehicles": cost, "profit": 0.0 - math.fsum(earned)}, tuple(violations))
