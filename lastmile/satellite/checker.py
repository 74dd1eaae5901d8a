"""Check a plan from the instance's tables alone, sharing no code with a solver."""

import math
from collections import Counter, defaultdict

from lastmile.core.check import Check
from lastmile.satellite.instance import Instance
from lastmile.satellite.plan import Plan
from lastmile.tables import units_of, uses_snapshot

# Decimal volumes don't add up exactly in binary.
TOLERANCE, SHARE = 1e-6, 2e-10


@uses_snapshot
def check(instance: Instance, plan: Plan) -> Check:
    """The cost of the satellite, stops, vehicles and express, and each rule that is broken."""
    orders = {row["id"]: row for row in instance.orders.to_dict("records")}
    slots = {row["id"]: row for row in instance.slots.to_dict("records")}
    fleet = {(row["slot"], row["type"]): row for row in instance.vehicles.to_dict("records")}
    violations, in_vehicle, in_slot = [], defaultdict(list), defaultdict(list)
    for name, (slot, kind, vehicle) in plan.loads.items():
        if name not in orders:
            violations.append(f"'{name}' is loaded but is no order")
        elif (slot, kind) not in fleet:
            violations.append(
                f"order {name} goes by '{kind}' in slot '{slot}', which is not available"
            )
        else:
            in_vehicle[slot, kind, vehicle].append(orders[name]["volume"])
            in_slot[slot].append(orders[name]["volume"])
            if orders[name]["slots"] and slot not in orders[name]["slots"]:
                violations.append(f"order {name} may not be delivered in slot {slot}")

    slack = TOLERANCE * min(1, units_of(instance).weight)
    for (slot, kind, vehicle), volumes in in_vehicle.items():
        load, room = math.fsum(volumes), fleet[slot, kind]["capacity"]
        if load > room * (1 + SHARE) + slack:
            violations.append(
                f"{kind} {vehicle} in slot {slot} carries {load:.10g} but holds {room:.10g}"
            )
    for slot, volumes in in_slot.items():
        if (load := math.fsum(volumes)) > (room := slots[slot]["capacity"]) * (1 + SHARE) + slack:
            violations.append(
                f"the satellite takes {load:.10g} in slot {slot} but holds {room:.10g}"
            )
    for (slot, kind), used in Counter(key[:2] for key in in_vehicle).items():
        if used > (count := fleet[slot, kind]["count"]):
            violations.append(f"slot {slot} uses {used} of type {kind} but has {count}")
    costs = {
        "satellite": math.fsum(slots[slot]["tariff"] * math.fsum(v) for slot, v in in_slot.items()),
        "stops": math.fsum(fleet[key[:2]]["stop_cost"] * len(v) for key, v in in_vehicle.items()),
        "vehicles": math.fsum(fleet[key[:2]]["fixed_cost"] for key in in_vehicle),
        "express": instance.settings["express_cost"] * len(orders.keys() - plan.loads.keys()),
    }
    return Check(costs, tuple(violations))
