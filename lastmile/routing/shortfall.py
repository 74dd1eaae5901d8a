"""When a fleet can't serve everyone: who doesn't fit, why, and what would help."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from lastmile import tours
from lastmile.core.arrays import Floats
from lastmile.core.run import Outcome, Run
from lastmile.routing.checker import check
from lastmile.routing.feasibility import in_words
from lastmile.routing.instance import Arrays, Instance, Kind, arrays
from lastmile.routing.network import search
from lastmile.routing.plan import Plan, reasons
from lastmile.solving.problem import Unproven
from lastmile.tables.values.cells import LARGEST

# The seconds for each customer that a search needs for its first plan, and for a good one.
SETTING_UP, SETTLING = 1e-4, 1e-2


def explain(
    instance: Instance, roads: tours.Roads, barred: Mapping[int, str], proof: str | None, run: Run
) -> Outcome[Plan]:
    """Search with a penalty for everyone, and then with more vehicles. Unless there is a `proof`
    that none exists, either search may yet find a whole plan."""
    if run.interrupted:
        return Outcome(cause=proof)
    data, customers = arrays(instance), len(instance.customers)
    required, enough = np.isinf(data.penalty), _enough(data, roads)

    def best(fleet: Sequence[Kind], penalty: Floats, start: Plan | None, share: float) -> Plan:
        seconds = share * run.remaining
        if proof and run.iterations is None:
            seconds = min(seconds, 0.2 + SETTLING * customers)
        part = run.part(seconds, run.iterations and run.iterations // 2)
        return search(instance, roads, fleet, penalty, barred, start, part) or Plan(instance, [])

    def missing(plan: Plan) -> list[int]:
        served = {name for _, route in plan.routes for name in route}
        return [n for n in data.customers.tolist() if required[n] and data.ids[n] not in served]

    partial = best(data.fleet, np.where(required, enough, data.penalty), None, 0.6)
    if not (left_out := missing(partial)):
        return Outcome(partial)
    served = sum(len(route) for _, route in partial.routes)
    text = f"the best plan found serves {served} of the {customers} customers{_cost(partial)}"
    if squeezed := [node for node in left_out if node not in barred]:
        text += ", and leaves out the rest: " + in_words(data, reasons(partial, squeezed))
    sentences = [proof, text] if proof else [text]

    spares = [
        kind._replace(available=len(squeezed), fixed_cost=kind.fixed_cost + enough)
        for kind in data.fleet
        if kind.available < customers
    ]
    if squeezed and spares and run.remaining > SETTING_UP * customers:
        penalty = data.penalty.copy()
        penalty[list(barred)] = 0.0
        larger = best([*data.fleet, *spares], penalty, partial, 0.9)
        used = Counter(kind for kind, _ in larger.routes)
        more = [
            f"{short:g} vehicle{'s' * (short > 1)} of type '{kind.name}'"
            for kind in data.fleet
            if (short := int(used[kind.name] - min(kind.available, customers))) > 0
        ]
        if not (more or missing(larger)):
            return Outcome(larger)
        if more and set(missing(larger)) <= set(barred):
            who = "all who are within reach" if barred else "all"
            fleet = f"{' and '.join(more)}, for {len(larger.routes)} on the road,"
            sentences.append(f"adding {fleet} serves {who}{_cost(larger)}")
    sentences.append(
        "for the best partial plan, give customers a penalty for being left out: "
        f"--set penalty={enough:.0f}, or instance.with_settings(penalty={enough:.0f})"
    )
    cause = ". ".join([sentences[0], *(s[0].upper() + s[1:] for s in sentences[1:])])
    return Outcome(cause=cause) if proof else Unproven(cause=cause)


def _enough(data: Arrays, roads: tours.Roads) -> float:
    """A round penalty, far above the cost of a trip for one customer and above all the others."""
    trip = max(kind.fixed_cost + 2 * kind.cost_per_km * roads.longest for kind in data.fleet)
    dearest = data.penalty.max(where=np.isfinite(data.penalty), initial=trip)
    return min(LARGEST, 10.0 ** math.ceil(math.log10(max(1.0, 10 * dearest))))


def _cost(plan: Plan) -> str:
    return f", at a cost of {round(check(plan.instance, plan).cost, 3):.12g}"
