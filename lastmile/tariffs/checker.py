"""Check a plan from the instance's tables alone, sharing no code with a solver."""

import math
from collections import defaultdict
from collections.abc import Iterator

from lastmile.core.check import Check
from lastmile.solving.problem import RESPONSE_TOLERANCE
from lastmile.tables import scaled, units_of, uses_snapshot
from lastmile.tables.plan import convert_plan
from lastmile.tariffs.checking.follower_check import bound_cheapest_response
from lastmile.tariffs.checking.response_rules import check_response
from lastmile.tariffs.instance import Instance
from lastmile.tariffs.plan import Plan

# A tariff may miss its range, its steps or its cap by this share of a step.
STEP_TOLERANCE = 1e-6
# Two costs of the operator are equal if they differ by at most this share of the instance's unit of
# money, plus this share of the cost. Both are twice what the solvers allow themselves.
ABSOLUTE_COST_TOLERANCE = 2e-5
RELATIVE_COST_TOLERANCE = 2e-8


@uses_snapshot
def check(instance: Instance, plan: Plan, seconds: float = 60.0) -> Check:
    """Compute the manager's revenue, and list the rules that a plan breaks.

    The tariffs must keep to their ranges, steps and mean caps. The response must be feasible, and
    also the operator's cheapest, which the checker tests by solving the operator's problem again.
    A response that is cheaper by more than the plan's own ``tolerance`` is a violation.

    Parameters
    ----------
    instance
        The instance to check the plan against.
    plan
        The tariffs with the operator's response. A plan with ``loads`` is checked under model M1,
        and any other under M2.
    seconds
        The time limit in seconds for solving the operator's problem. The default is 60.

    Returns
    -------
    Check
        Its ``costs`` has the one entry ``"revenue"``. Its ``details`` has the
        ``"operator's cost"``, the number of ``"express orders"``, and the ``"response tolerance"``.
        The last is how much cheaper a response might still be, and is 0 once the plan's response is
        proven optimal.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from lastmile import tariffs
    >>> instance = tariffs.generate(20, seed=1)
    >>> plan = tariffs.respond(instance, "lowest", iterations=100).plan
    >>> tariffs.check(instance, plan).feasible
    True
    >>> all_express = replace(plan, fleet={}, flows={})
    >>> tariffs.check(instance, all_express).violations
    ('the operator would not respond like this: it pays 38000 and can pay ...',)
    """
    response = check_response(instance, plan)
    violations = [*_tariff_violations(instance, plan), *response.violations]
    response_tolerance = response.cost  # Until more is proven, a response might cost nothing.

    if not violations:
        best_cost, lower_bound = _solve_follower(instance, plan, seconds)
        money_unit = units_of(instance).money
        margin = ABSOLUTE_COST_TOLERANCE * money_unit + RELATIVE_COST_TOLERANCE * response.cost
        gap = response.cost - lower_bound
        response_tolerance = gap if gap > margin else 0.0
        if best_cost < response.cost - plan.tolerance - margin:
            violations.append(
                f"the operator would not respond like this: it pays {response.cost:.10g} and can "
                f"pay {best_cost:.10g}"
            )

    details = {
        "operator's cost": response.cost,
        "express orders": response.details["express orders"],
        RESPONSE_TOLERANCE: response_tolerance,
    }
    return Check({"revenue": response.costs["tariffs"]}, tuple(violations), details)


def _solve_follower(instance: Instance, plan: Plan, seconds: float) -> tuple[float, float]:
    """Call `bound_cheapest_response` in units that suit the solver, and answer in the user's."""
    units = units_of(instance)
    scaled_instance = scaled(instance)
    scaled_plan = convert_plan(plan, scaled_instance, units)
    best_cost, lower_bound = bound_cheapest_response(scaled_instance, scaled_plan, seconds)
    return best_cost * units.money, lower_bound * units.money


def _tariff_violations(instance: Instance, plan: Plan) -> Iterator[str]:
    """Describe each tariff that is outside its range or off its steps, and each broken mean cap."""
    step = instance.settings["tariff_step"]
    tariffs_of_satellite = defaultdict(list)
    mean_caps = {}

    for row in instance.satellites.to_dict("records"):
        tariff = plan.tariffs.get((row["id"], row["slot"]))
        if tariff is None:  # `check_response` reports this.
            continue

        name = f"satellite {row['id']} in slot {row['slot']}"
        num_steps = (tariff - row["min_tariff"]) / step
        if num_steps < -STEP_TOLERANCE or tariff > row["max_tariff"] + STEP_TOLERANCE * step:
            allowed = f"{row['min_tariff']:g} to {row['max_tariff']:g}"
            yield f"{name} charges {tariff:g}, outside {allowed}"
        elif abs(num_steps - round(num_steps)) > STEP_TOLERANCE:
            yield f"{name} charges {tariff:g}, which is not on its steps of {step:g}"

        tariffs_of_satellite[row["id"]].append(tariff)
        if not math.isnan(row["mean_cap"]):
            mean_caps[row["id"]] = row["mean_cap"]

    for satellite, cap in mean_caps.items():
        tariffs = tariffs_of_satellite[satellite]
        mean = math.fsum(tariffs) / len(tariffs)
        if mean > cap + STEP_TOLERANCE * step:
            yield f"satellite {satellite} charges {mean:g} on average, above its cap of {cap:g}"
