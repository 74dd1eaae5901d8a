"""An instance as the arrays that the solvers read. The checker works from the tables instead.

A *dock* is a satellite in one slot, and has a tariff: its floor plus a whole *level* of steps.
A *lane* is a vehicle type at a dock. A *group* is the orders of one cluster with the same slots.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from lastmile.core.arrays import Floats, Ints
from lastmile.tariffs.instance import Instance

SLACK = 1e-9


class Response(NamedTuple):
    """What the operator does. Under M1, `loads` maps an order to its lane and vehicle number."""

    fleet: Ints  # lane
    flow: Floats  # group, lane
    volume: Floats  # dock
    cost: float  # without the tariffs
    loads: Mapping[int, tuple[int, int]] | None = None

    def total(self, tariffs: Floats) -> float:
        return float(tariffs @ self.volume) + self.cost


class Market:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        satellites, vehicles, orders = instance.satellites, instance.vehicles, instance.orders
        self.step: float = instance.settings["tariff_step"]
        self.express: float = instance.settings["express_cost"]

        self.docks = list(zip(satellites["id"], satellites["slot"], strict=True))
        self.room: Floats = satellites["capacity"].to_numpy(float)
        self.floor: Floats = satellites["min_tariff"].to_numpy(float)
        spread = satellites["max_tariff"].to_numpy(float) - self.floor
        self.top_level: Ints = np.floor(spread / self.step + SLACK).astype(np.int64)
        # (3) in whole steps: a satellite's docks, and the most that their levels may add up to.
        self.budgets: dict[str, tuple[list[int], int]] = {}
        for name, rows in satellites.groupby("id", sort=False):
            if rows["mean_cap"].notna().any():
                spare = rows["mean_cap"].max() * len(rows) - rows["min_tariff"].sum()
                self.budgets[str(name)] = list(rows.index), int((spare / self.step + 1e-7) // 1)

        kinds = list(zip(vehicles["type"], vehicles["slot"], strict=True))
        pairs = [
            (dock, kind)
            for dock, (_, slot) in enumerate(self.docks)
            for kind, (_, its_slot) in enumerate(kinds)
            if its_slot == slot
        ]
        self.lanes = [(*self.docks[dock], kinds[kind][0]) for dock, kind in pairs]
        self.dock_of, self.kind_of = np.array(pairs, np.int64).reshape(-1, 2).T
        self.count: Ints = vehicles["count"].to_numpy(np.int64)
        self.capacity: Floats = vehicles["capacity"].to_numpy(float)[self.kind_of]
        self.fixed: Floats = vehicles["fixed_cost"].to_numpy(float)[self.kind_of]
        quotas = instance.quotas
        most = [quotas.get(lane, np.inf) for lane in self.lanes]
        self.most: Ints = np.minimum(self.count[self.kind_of], most).astype(np.int64)

        keys = [
            (cluster, tuple(sorted(set(slots))))
            for cluster, slots in zip(orders["cluster"], orders["slots"], strict=True)
        ]
        number = {key: group for group, key in enumerate(dict.fromkeys(keys))}
        self.groups = list(number)
        self.group_of: Ints = np.array([number[key] for key in keys], np.int64)
        self.size: Floats = orders["volume"].to_numpy(float)
        self.demand: Floats = np.bincount(self.group_of, self.size).astype(float)  # β
        self.mean_size: Floats = self.demand / np.bincount(self.group_of)  # α
        price = {(c, (j, h, p)): cost for c, j, p, h, cost in instance.stop_costs.to_numpy()}
        self.stop: Floats = np.array(
            [
                price.get((cluster, lane), np.inf) if lane[1] in window or not window else np.inf
                for cluster, window in self.groups
                for lane in self.lanes
            ]
        ).reshape(len(self.groups), len(self.lanes))

    def tariffs(self, levels: Ints) -> Floats:
        return (self.floor + self.step * levels).round(12)

    def allows(self, levels: Ints) -> bool:
        within = all(levels[docks].sum() <= most for docks, most in self.budgets.values())
        return within and bool((levels <= self.top_level).all())

    def volume(self, flow: Floats) -> Floats:
        return np.bincount(self.dock_of, flow.sum(axis=0), len(self.docks)).astype(float)

    def pooled(self, fleet: Ints, flow: Floats, groups: Ints) -> Response:
        """A response under M2, priced for these groups only."""
        stops = np.where(flow > 0, self.stop, 0) * flow / self.mean_size[:, None]
        express = ((self.demand - flow.sum(axis=1)) / self.mean_size)[groups].sum()
        cost = stops.sum() + self.fixed @ fleet + self.express * express
        return Response(fleet, flow, self.volume(flow), float(cost))

    def loaded(self, loads: Mapping[int, tuple[int, int]]) -> Response:
        """A response under M1."""
        flow, cost = np.zeros(self.stop.shape), self.express * (len(self.size) - len(loads))
        for order, (lane, _) in loads.items():
            flow[self.group_of[order], lane] += self.size[order]
            cost += self.stop[self.group_of[order], lane]
        used = np.array([lane for lane, _ in set(loads.values())], np.int64)
        fleet = np.bincount(used, minlength=len(self.lanes))
        return Response(fleet, flow, self.volume(flow), float(cost + self.fixed @ fleet), loads)

    def joined(self, parts: list[Response]) -> Response:
        """The responses of all blocks as one."""
        fleet = sum((part.fleet for part in parts), np.zeros(len(self.lanes), np.int64))
        flow = sum((part.flow for part in parts), np.zeros(self.stop.shape))
        return self.pooled(fleet, flow, np.arange(len(self.groups)))

    def blocks(self) -> list[Ints]:
        """Sets of groups that compete for no slot with another set. Only (3) ties those."""
        slots = [slot for _, slot, _ in self.lanes]
        in_slot = np.equal.outer(slots, list(set(slots))) if slots else np.zeros((0, 0), bool)
        uses = np.isfinite(self.stop) @ in_slot
        count, block_of = connected_components(uses @ uses.T, directed=False)
        return [np.flatnonzero(block_of == block) for block in range(count)]


def diagnose(instance: Instance) -> str | None:
    """The operator can always go express, so only a mean cap can leave no plan."""
    for name, rows in instance.satellites.groupby("id", sort=False):
        cap, lowest = rows["mean_cap"].max(), rows["min_tariff"].mean()
        if (lowest - cap) * len(rows) > 1e-7 * instance.settings["tariff_step"]:
            return (
                f"the mean cap of satellite {name}, {cap:g}, is below the mean of its minimum "
                f"tariffs, {lowest:g}"
            )
    return None
