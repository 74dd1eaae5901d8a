"""Decide whether an instance has a plan.

With enough vans, it has one exactly when those who can't be served at home fit into lockers that
they accept. That is a matching. It may take a search to tell if the vans are limited, or if a stop
is out of reach but by way of others.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from lastmile.core.arrays import Ints
from lastmile.core.errors import listing
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.plan import HOME, Plan, plan_from_nodes
from lastmile.tables import units_of

# Work must exceed the vans' time by this many minutes to prove anything. The checker allows less.
MARGIN = 1e-4
HOW_TO_LIFT = "raise max_vehicles, or lift the limit with --set max_vehicles=none"
NO_ROUTES = "some stops can only be reached in time by way of others, and no routes serve them all"


def match_to_lockers(data: Arrays, direct: bool = False, everyone: bool = False) -> Ints:
    """A locker for as many as possible of those who need one, and HOME for everyone else.

    With `direct`, a stop only counts if a van can drive straight there. With `everyone`, those
    who could stay at home are given a locker too.
    """
    reached = data.direct if direct else data.in_time
    locker_of = np.full(len(data.customers), HOME)
    needy = np.flatnonzero(~(data.may_stay_home & reached[data.customers]) | everyone)
    accepts = data.may_use[needy] & reached[data.lockers]
    if accepts.any():
        compartments = np.minimum(data.capacity, accepts.sum(axis=0))
        owner = np.repeat(np.arange(len(data.lockers)), compartments)
        matched = maximum_bipartite_matching(csr_array(accepts)[:, owner], perm_type="column")
        locker_of[needy] = np.where(matched >= 0, owner[matched], HOME)
    return locker_of


def simplest_plan(instance: Instance, everyone: bool = False) -> Plan | None:
    """A van for each stop, if that is feasible and there are enough vans."""
    plan = _a_van_for_each_stop(instance, everyone)
    if plan is None or len(plan.routes) > arrays(instance).max_vehicles:
        return None
    return plan


def _a_van_for_each_stop(instance: Instance, everyone: bool = False) -> Plan | None:
    data = arrays(instance)
    locker_of = match_to_lockers(data, direct=True, everyone=everyone)
    if not (data.may_stay_home & data.direct[data.customers])[locker_of == HOME].all():
        return None
    stops = np.unique(np.where(locker_of == HOME, data.customers, data.lockers.start + locker_of))
    return plan_from_nodes(instance, [[stop] for stop in stops], locker_of)


def only_the_fleet_is_short(instance: Instance) -> bool:
    """Whether the vans are limited, and the instance is seen to have a plan without that limit."""
    return arrays(instance).fleet_is_limited and _a_van_for_each_stop(instance) is not None


def why_no_routes(instance: Instance) -> str:
    """The cause to give once a complete search has shown that there is no plan."""
    data = arrays(instance)
    if not data.fleet_is_limited:
        return NO_ROUTES
    cause = f"no plan serves every customer in time with {_the_fleet(data)}; {HOW_TO_LIFT}"
    if only_the_fleet_is_short(instance):
        return cause
    return f"{cause}. That may not be enough, since some stops can only be reached by way of others"


def _the_fleet(data: Arrays) -> str:
    vans = "1 van" if data.max_vehicles == 1 else f"{data.max_vehicles} vans"
    return f"{vans} (max_vehicles={data.max_vehicles})"


def diagnose(instance: Instance) -> str | None:
    """Why the instance has no plan, or None if nothing is seen to prevent one."""
    return _why_unserved(instance) or _why_too_few_vans(instance)


def _why_too_few_vans(instance: Instance) -> str | None:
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
    legs = data.travel[homes, 1:]
    legs[np.arange(len(homes)), homes - 1] = np.inf
    busy = data.service[homes] + legs.min(axis=1)
    margin = MARGIN * units_of(instance).time
    for opens in np.unique(data.soonest[homes]):
        later = data.soonest[homes] >= opens
        closes = data.latest[homes[later]]
        for_each_van = closes - opens + np.maximum.accumulate(busy[later]) + margin
        excess = busy[later].cumsum() - data.max_vehicles * for_each_van
        if excess.max() > 0:
            last = int(excess.argmax())
            crowd = [data.ids[home] for home in np.sort(homes[later][: last + 1])]
            return (
                f"the service of {len(crowd)} customers at home ({listing(crowd)}) must start "
                f"between minutes {opens:g} and {closes[last]:g}, which is too much for "
                f"{_the_fleet(data)}; {HOW_TO_LIFT}"
            )
    return None


def _why_unserved(instance: Instance) -> str | None:
    """Name the customers whom no number of vans could serve, if there are any."""
    data = arrays(instance)
    locker_of = match_to_lockers(data)
    left_out = np.flatnonzero(~data.may_stay_home & (locker_of == HOME))
    if not left_out.size:
        return None
    if (stranded := left_out[~data.may_use[left_out].any(axis=1)]).size:
        others = listing(data.ids[customer + 1] for customer in stranded[1:])
        return _why_stranded(instance, stranded[0]) + (
            f"; also unserved: {others}" if others else ""
        )

    # Follow full lockers to their customers, and those to their other lockers, until none is new.
    crowd = np.arange(len(locker_of)) == left_out[0]
    while True:
        full = np.flatnonzero(data.may_use[crowd].any(axis=0))
        if not (joining := np.isin(locker_of, full) & ~crowd).any():
            break
        crowd |= joining
    return (
        f"{crowd.sum()} customers ({listing(instance.customers['id'][crowd])}) need a locker, but "
        f"those in their reach ({listing(instance.lockers['id'][full])}) hold "
        f"{data.capacity[full].sum()} parcels"
    )


def _why_stranded(instance: Instance, customer: int) -> str:
    data = arrays(instance)
    name = f"customer {data.ids[customer + 1]}"
    late = "can't be served at home within the window and the horizon"
    if data.option[customer] == "home":
        return f"{name} {late}"
    need = "must use a locker but" if data.option[customer] == "locker" else f"{late}, and"
    if data.compatible[customer].any():
        return (
            f"{name} {need} accepts only lockers that have no room or that no van can reach in time"
        )
    return f"{name} {need} has no locker in reach (radius {instance.settings['radius']:g} minutes)"
