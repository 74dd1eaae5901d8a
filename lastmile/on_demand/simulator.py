"""Play a day under one policy, and check the resulting plan."""

from lastmile.core.arguments import one_of, whole_number
from lastmile.core.errors import InputError, SolverError
from lastmile.on_demand import all_day_vans, consolidation, fixed_plan, vans_in_shifts
from lastmile.on_demand.checker import check
from lastmile.on_demand.day import Day
from lastmile.on_demand.plan import ALL_DAY, IN_SHIFTS, SATELLITE, Plan
from lastmile.on_demand.system import System

POLICIES = {
    ALL_DAY: all_day_vans.play,
    IN_SHIFTS: vans_in_shifts.play,
    SATELLITE: consolidation.play,
}


def simulate(
    day: Day,
    system: System,
    policy: str,
    rebuilds: int = 20,
    seed: int = 0,
    *,
    ignore_choices: bool = False,
) -> Plan:
    """Play a day under one policy, and return the trips that were driven.

    Every policy routes with the same search, and gets the same number of its iterations.

    Parameters
    ----------
    day
        The orders, such as those from `generate`.
    system
        The vehicles and the prices.
    policy
        ``"all-day vans"``
            Each van is loaded at the depot in the morning, and keeps its own parcels. Before each
            slot it plans the rest of its day, with a guess at each choice that is still unknown.
        ``"vans in shifts"``
            The same, but each slot has its own vans, which leave town again by its end. A parcel
            waits at the depot until its van leaves.
        ``"satellite"``
            The paper's packing model gives each order a slot and a type of vehicle from the
            satellite's fleet. The orders of each slot and type are then routed.
    rebuilds
        The number of search iterations for each order, over the whole day. The default is 20. An
        iteration takes a few stops out of the routes and puts them back.
    seed
        The seed of the search and of the guesses; the default is 0. The same seed gives the same
        plan.
    ignore_choices
        For ``"satellite"`` only. If true, the day is planned as if no customer chose a slot, and
        that plan is kept when customers do choose. This is the experiment of the paper's Table 6.
        By default, each slot is planned for the choices.

    Returns
    -------
    Plan
        A feasible plan. Pass it to `check` for its cost.

    Raises
    ------
    InputError
        If an argument is wrong, or the day and the system differ in their number of slots.
    SolverError
        If the policy's plan breaks a rule, which would be a bug.

    Notes
    -----
    For its Table 6, the paper solves its model with α = 0, and simulates the solution on days with
    a larger α. It does not say what may still change on such a day. With `ignore_choices`, we
    take the solution to be binding:

    - The plan fixes the fleet of each slot, each order's slot and vehicle, and the sequence of each
      vehicle's stops. No vehicle is added, or moved to another slot.
    - An order whose customer chooses another slot than the planned one goes by express, which is
      the model's only way to deliver without a vehicle. It costs the system's `express`, and pays
      no tariff. The plan puts all its trips into the cheapest slot, so no other trip could take it.
    - A vehicle skips the stops of those orders, and still pays the whole fixed cost of its trip.
      A trip that has lost all its orders is cancelled, and costs nothing.

    Table 6's measure is the rise in cost over the same orders with α = 0. Here that rise depends
    mostly on the price of express delivery, which the paper does not report. The fleets of the
    paper's Table 7 do change with α, so the authors may have let the plan adapt. The default does.

    Examples
    --------
    >>> from lastmile import on_demand
    >>> from lastmile.on_demand import System, Vehicle
    >>> van = Vehicle("van", capacity=700, speed=40, stop_minutes=4, per_hour=30)
    >>> bike = Vehicle("bike", capacity=100, speed=20, stop_minutes=2, per_hour=15)
    >>> feeder = Vehicle("feeder", capacity=3000, speed=40, loading_minutes=30, per_hour=45)
    >>> system = System(
    ...     van, feeder, fleet=(bike,), depot_km=10, express=7,
    ...     traffic=(0, 0, 0), stop_factors=(1, 1, 1), tariffs=(0.03, 0.04, 0.01),
    ... )
    >>> day = on_demand.generate(100, slots=3, alpha=0.5)
    >>> plan = on_demand.simulate(day, system, "all-day vans")
    >>> plan
    all-day vans: 2 trips for 100 orders
    >>> on_demand.check(plan).details["unserved"]
    0

    A plan that ignores the choices fails the customers who choose another slot than its own.

    >>> plan = on_demand.simulate(day, system, "satellite", ignore_choices=True)
    >>> in_other_slots = sum(choice in (0, 1) for choice in day.choice)
    >>> on_demand.check(plan).details["unserved"] == in_other_slots
    True
    """
    play = POLICIES[one_of("policy", policy, POLICIES)]
    if one_of("ignore_choices", ignore_choices, (False, True)):
        if policy != SATELLITE:
            raise InputError(
                f"ignore_choices is for the policy '{SATELLITE}' only; leave it out for '{policy}'"
            )
        play = fixed_plan.play
    if len(system.traffic) != day.slots:
        raise InputError(f"the day has {day.slots} slots, and the system {len(system.traffic)}")
    rebuilds = whole_number("rebuilds", rebuilds)
    seed = whole_number("seed", seed)

    trips = play(day, system, rebuilds, seed)
    plan = Plan(day, system, policy, tuple(trips))

    violations = check(plan).violations
    if violations:
        raise SolverError(f"the policy '{policy}' broke a rule: {violations[0]}")
    return plan
