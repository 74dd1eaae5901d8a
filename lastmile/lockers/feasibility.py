"""Decide whether an instance has a plan, and explain why if it has none.

With enough vans, there is a plan exactly when the customers who can't be served at home fit into
lockers that they accept. That is a bipartite matching. If the vans are limited, or a stop can only
be reached in time by way of others, it may take a complete search to tell.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from lastmile.core.arrays import Ints
from lastmile.core.errors import listing
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.plan import HOME, Plan, plan_from_nodes
from lastmile.tables import units_of

# The work must exceed each van's time by this many minutes to prove anything. It is more than the
# lateness that the checker tolerates.
TIME_MARGIN = 1e-4
HOW_TO_LIFT = "raise max_vehicles, or lift the limit with --set max_vehicles=none"
NO_ROUTES = "some stops can only be reached in time by way of others, and no routes serve them all"


def match_to_lockers(data: Arrays, direct: bool = False, everyone: bool = False) -> Ints:
    """Find a locker for as many as possible of the customers who need one.

    Parameters
    ----------
    data
        The instance's arrays.
    direct
        If true, a stop only counts as reachable if a van can drive straight there.
    everyone
        If true, customers who could be served at home are given a locker too.

    Returns
    -------
    Ints
        By customer: the locker's row in the lockers table, or `HOME`.
    """
    reachable = data.reachable_directly if direct else data.reachable
    can_stay_home = data.may_stay_home & reachable[data.customers]
    to_match = np.flatnonzero(~can_stay_home | everyone)
    accepts = data.may_use[to_match] & reachable[data.lockers]

    locker_of = np.full(len(data.customers), HOME)
    if accepts.any():
        num_compartments = np.minimum(data.capacity, accepts.sum(axis=0))
        locker_of_compartment = np.repeat(np.arange(len(data.lockers)), num_compartments)
        edges = csr_array(accepts)[:, locker_of_compartment]
        compartment = maximum_bipartite_matching(edges, perm_type="column")
        locker_of[to_match] = np.where(compartment >= 0, locker_of_compartment[compartment], HOME)
    return locker_of


def simplest_plan(instance: Instance, everyone: bool = False) -> Plan | None:
    """Send a van to each stop.

    Parameters
    ----------
    instance
        The instance to plan for.
    everyone
        If true, as many customers as possible use a locker, and otherwise only those who must.

    Returns
    -------
    Plan or None
        None if such a plan is not feasible, or there are too few vans for it.
    """
    plan = _plan_with_a_van_per_stop(instance, everyone)
    if plan is None or len(plan.routes) > arrays(instance).max_vehicles:
        return None
    return plan


def _plan_with_a_van_per_stop(instance: Instance, everyone: bool = False) -> Plan | None:
    """The same as `simplest_plan`, with any number of vans."""
    data = arrays(instance)
    locker_of = match_to_lockers(data, direct=True, everyone=everyone)
    at_home = locker_of == HOME
    can_stay_home = data.may_stay_home & data.reachable_directly[data.customers]
    if not can_stay_home[at_home].all():
        return None

    stops = np.unique(np.where(at_home, data.customers, data.lockers.start + locker_of))
    return plan_from_nodes(instance, [[stop] for stop in stops], locker_of)


def only_the_fleet_is_short(instance: Instance) -> bool:
    """Whether `instance` limits the vans, and is seen to have a plan without that limit."""
    return arrays(instance).fleet_is_limited and _plan_with_a_van_per_stop(instance) is not None


def explain_no_routes(instance: Instance) -> str:
    """Give the cause to report once a complete search has shown that `instance` has no plan."""
    data = arrays(instance)
    if not data.fleet_is_limited:
        return NO_ROUTES
    cause = f"no plan serves every customer in time with {_describe_fleet(data)}; {HOW_TO_LIFT}"
    if only_the_fleet_is_short(instance):
        return cause
    return f"{cause}. That may not be enough, since some stops can only be reached by way of others"


def _describe_fleet(data: Arrays) -> str:
    vans = "1 van" if data.max_vehicles == 1 else f"{data.max_vehicles} vans"
    return f"{vans} (max_vehicles={data.max_vehicles})"


def diagnose(instance: Instance) -> str | None:
    """Say why `instance` has no plan, or return None if the quick tests find no reason."""
    return _explain_unserved(instance) or _explain_too_few_vans(instance)


def _explain_too_few_vans(instance: Instance) -> str | None:
    """Look for a span of time in which the homes that must be visited need more vans than exist.

    A visit keeps a van busy for its service and at least the shortest leg to another stop. All
    of a van's visits that start within the span must fit into it, except for the last one.
    """
    data = arrays(instance)
    if not data.fleet_is_limited or not data.customers:
        return None
    if data.max_vehicles == 0:
        return f"every parcel needs a van, even to a locker, but max_vehicles is 0; {HOW_TO_LIFT}"

    homes = 1 + np.flatnonzero(~data.may_use.any(axis=1))
    homes = homes[np.argsort(data.latest[homes], kind="stable")]
    to_other_stops = data.travel[homes, 1:]
    to_other_stops[np.arange(len(homes)), homes - 1] = np.inf
    busy_minutes = data.service[homes] + to_other_stops.min(axis=1)
    margin = TIME_MARGIN * units_of(instance).time

    for span_start in np.unique(data.earliest_start[homes]):
        # The homes are sorted by deadline, so each prefix of them gives one end of the span.
        is_later = data.earliest_start[homes] >= span_start
        span_ends = data.latest[homes[is_later]]
        longest_visit = np.maximum.accumulate(busy_minutes[is_later])
        minutes_per_van = span_ends - span_start + longest_visit + margin
        excess = busy_minutes[is_later].cumsum() - data.max_vehicles * minutes_per_van
        if excess.max() > 0:
            last = int(excess.argmax())
            names = [data.ids[home] for home in np.sort(homes[is_later][: last + 1])]
            return (
                f"the service of {len(names)} customers at home ({listing(names)}) must start "
                f"between minutes {span_start:g} and {span_ends[last]:g}, which is too much for "
                f"{_describe_fleet(data)}; {HOW_TO_LIFT}"
            )
    return None


def _explain_unserved(instance: Instance) -> str | None:
    """Name the customers whom no number of vans could serve, if there are any."""
    data = arrays(instance)
    locker_of = match_to_lockers(data)
    unserved = np.flatnonzero(~data.may_stay_home & (locker_of == HOME))
    if not unserved.size:
        return None

    without_locker = unserved[~data.may_use[unserved].any(axis=1)]
    if not without_locker.size:
        return _explain_full_lockers(instance, locker_of, unserved[0])

    cause = _explain_no_destination(instance, without_locker[0])
    others = listing(data.ids[customer + 1] for customer in without_locker[1:])
    if others:
        cause += f"; also unserved: {others}"
    return cause


def _explain_full_lockers(instance: Instance, locker_of: Ints, unmatched: int) -> str:
    """Name a group of customers that outnumbers the compartments in its reach (Hall's theorem)."""
    data = arrays(instance)
    # Follow full lockers to their customers, and those to their other lockers, until none is new.
    in_group = np.arange(len(locker_of)) == unmatched
    while True:
        full_lockers = np.flatnonzero(data.may_use[in_group].any(axis=0))
        joining = np.isin(locker_of, full_lockers) & ~in_group
        if not joining.any():
            break
        in_group |= joining

    customer_names = listing(instance.customers["id"][in_group])
    locker_names = listing(instance.lockers["id"][full_lockers])
    return (
        f"{in_group.sum()} customers ({customer_names}) need a locker, but those in their reach "
        f"({locker_names}) hold {data.capacity[full_lockers].sum()} parcels"
    )


def _explain_no_destination(instance: Instance, customer: int) -> str:
    """Say why a customer can be served neither at home nor at any locker."""
    data = arrays(instance)
    name = f"customer {data.ids[customer + 1]}"
    too_late = "can't be served at home within the window and the horizon"
    if data.option[customer] == "home":
        return f"{name} {too_late}"

    need = "must use a locker but" if data.option[customer] == "locker" else f"{too_late}, and"
    if data.compatible[customer].any():
        return (
            f"{name} {need} accepts only lockers that have no room or that no van can reach in time"
        )
    return f"{name} {need} has no locker in reach (radius {instance.settings['radius']:g} minutes)"
