"""Our master problem. A block with a menu picks one entry, and any other has M2's variables.

It differs from the paper's in three ways. A tariff multiplies its dock's whole volume, not each
flow. Each block has its own cuts, so those of different blocks combine freely. And each solve of
the operator's problem also gives a cut from below, which spares the solver much branching.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.mip import total
from lastmile.tariffs.market import Market
from lastmile.tariffs.menus import Menu
from lastmile.tariffs.model import Aggregated, Manager
from lastmile.tariffs.operator import Reply, slack, tighten


class Master:
    def __init__(
        self, market: Market, run: Run, blocks: list[Ints], menus: list[Menu | None]
    ) -> None:
        self.market, model = market, mip.Model("master", run)
        operators = {
            b: Aggregated(market, model, blocks[b]) for b, menu in enumerate(menus) if menu is None
        }
        modelled = np.isin(
            range(len(market.docks)), [d for o in operators.values() for d in o.docks]
        )
        self.manager = Manager(market, model, market.top_level * modelled)
        level = list(self.manager.level)
        revenues = {b: self._revenue(model, operator) for b, operator in operators.items()}
        for b, menu in enumerate(menus):
            if menu is not None:
                picks = list(model.binaries("pick", range(len(menu.revenue))).values())
                model.require("one", [total(picks) == 1])
                revenues[b] = total(
                    value * pick for value, pick in zip(menu.revenue, picks, strict=True)
                )
                for dock in np.flatnonzero(menu.levels.any(axis=0)):
                    level[dock] = total(
                        float(k) * pick for k, pick in zip(menu.levels[:, dock], picks, strict=True)
                    )
        model.require(
            "eq3",
            (total(level[d] for d in docks) <= most for docks, most in market.budgets.values()),
        )
        model.minimise(-1.0 * revenue for revenue in revenues.values())
        self.matrix, self._level = model.matrix(), model.rows(level)
        self._rows = {
            b: (model.rows([revenues[b]]), model.rows([o.cost]), model.rows(o.volume))
            for b, o in operators.items()
        }
        self._known: set[bytes] = set()

    def _revenue(self, model: mip.Model, operator: Aggregated) -> mip.Expression:
        market, steps, gamma = self.market, self.manager.steps, self.manager.gamma
        tighten(model, operator)
        most = np.minimum(market.room, market.demand[operator.groups].sum())
        # The dock's volume if its tariff is k steps up, and otherwise 0.
        at = model.variables("w", [(d, k) for d in operator.docks for k in steps[d]])
        model.require("at_level", (at[d, k] <= most[d] * gamma[d, k] for d, k in at))
        for d in operator.docks:
            at_floor = operator.volume[d] - total(at[d, k] for k in steps[d])
            raised = total(gamma[d, k] for k in steps[d])
            model.require("at_floor", [at_floor >= 0, at_floor + most[d] * raised <= most[d]])
        floors = total(market.floor[d] * operator.volume[d] for d in operator.docks)
        return floors + total(market.step * k * at[d, k] for d, k in at)

    def levels(self, values: Floats) -> Ints:
        return (self._level @ values).round().astype(np.int64)

    def cut(self, block: int, tariffs: Floats, reply: Reply) -> None:
        if block not in self._rows:
            return
        (revenue, cost, volume), response = self._rows[block], reply.response
        most = response.total(self.market.floor)
        if (key := np.r_[block, most, response.volume].round(6).tobytes()) not in self._known:
            self._known.add(key)
            row = revenue + cost - csr_array([self.market.step * response.volume]) @ self._level
            self.matrix = self.matrix.with_rows(row, -math.inf, most + slack(most) / 100)  # (29)
        row = cost + csr_array([tariffs]) @ volume
        self.matrix = self.matrix.with_rows(row, reply.bound - slack(most) / 2, math.inf)

    def exclude(self, levels: Ints) -> None:
        self.matrix = self.manager.excluding(self.matrix, levels)
