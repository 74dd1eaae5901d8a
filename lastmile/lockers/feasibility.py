"""Decide whether an instance has a plan.

Vans are unlimited, so it has one exactly when those who can't be served at home fit into lockers
that they accept. That is a matching. Only where a stop is out of reach but by way of others may
it take a search to tell.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from lastmile.core.arrays import Ints
from lastmile.core.errors import listing
from lastmile.lockers.instance import Arrays, Instance, arrays
from lastmile.lockers.plan import HOME, Plan, plan_from_nodes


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
    """A van for each stop, if that is feasible."""
    data = arrays(instance)
    locker_of = match_to_lockers(data, direct=True, everyone=everyone)
    if not (data.may_stay_home & data.direct[data.customers])[locker_of == HOME].all():
        return None
    stops = np.unique(np.where(locker_of == HOME, data.customers, data.lockers.start + locker_of))
    return plan_from_nodes(instance, [[stop] for stop in stops], locker_of)


def diagnose(instance: Instance) -> str | None:
    """Why the instance has no plan, or None if nothing is seen to prevent one."""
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
