"""Our master problem. A block with a menu picks one entry, and any other block has M2's variables.

It differs from the paper's high-point problem in three ways. A tariff multiplies its dock's whole
volume, and not each flow. Each block has its own cuts, so the responses of different blocks combine
freely. And each solve of the follower's problem also bounds the follower's cost from below, which
spares the solver much branching.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lastmile import mip
from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.mip import total
from lastmile.tariffs.decomposition.menus import Menu
from lastmile.tariffs.follower.formulations import AggregatedFormulation
from lastmile.tariffs.follower.solution import FollowerSolution, cost_tolerance
from lastmile.tariffs.follower.strengthening import strengthen
from lastmile.tariffs.market import Market
from lastmile.tariffs.model import LeaderFormulation, add_value_function_cut, mean_cap_constraints


class _BlockRows(NamedTuple):
    """What a block's cuts are made of, as rows over the master's columns."""

    revenue: csr_array
    delivery_cost: csr_array
    volume: csr_array  # A row for each dock.


class MasterProblem:
    """A relaxation of the bi-level problem, which cuts make tighter.

    Parameters
    ----------
    market
        The instance.
    run
        The time limit for building the model.
    blocks
        The groups of each block.
    menus
        The menu of each block, or None for a block that is modelled by M2.

    Attributes
    ----------
    matrix
        The model with its cuts so far. It minimises the negative of the revenue.
    """

    def __init__(
        self, market: Market, run: Run, blocks: list[Ints], menus: list[Menu | None]
    ) -> None:
        self.market = market
        model = mip.Model("master", run)
        formulations = {
            block: AggregatedFormulation(market, model, blocks[block])
            for block, menu in enumerate(menus)
            if menu is None
        }

        # Only the docks of the modelled blocks need γ. A menu's entry sets the levels of its docks.
        max_level = np.zeros_like(market.max_level)
        for formulation in formulations.values():
            max_level[formulation.docks] = market.max_level[formulation.docks]
        self._leader = LeaderFormulation(market, model, max_level)
        level = list(self._leader.level)

        revenues = {}
        for block, formulation in formulations.items():
            strengthen(model, formulation)
            revenues[block] = self._linearise_revenue(model, formulation)
        for block, menu in enumerate(menus):
            if menu is not None:
                revenues[block] = _add_menu(model, menu, level)
        model.require("eq3", mean_cap_constraints(market, level))
        model.minimise(-1.0 * revenue for revenue in revenues.values())

        self.matrix = model.matrix()
        self._level_rows = model.rows(level)
        self._block_rows = {
            block: _BlockRows(
                revenue=model.rows([revenues[block]]),
                delivery_cost=model.rows([formulation.delivery_cost]),
                volume=model.rows(formulation.volume),
            )
            for block, formulation in formulations.items()
        }
        self._known_cuts: set[bytes] = set()

    def _linearise_revenue(
        self, model: mip.Model, formulation: AggregatedFormulation
    ) -> mip.Expression:
        """Split each dock's volume by the level of its tariff, and return the block's revenue."""
        market = self.market
        steps, gamma = self._leader.steps, self._leader.gamma
        docks, volume = formulation.docks, formulation.volume
        M = np.minimum(market.dock_capacity, market.demand[formulation.groups].sum())

        # w[j, k] is the volume of dock j if its level is k, and otherwise 0.
        w = model.variables("w", [(j, k) for j in docks for k in steps[j]])
        model.require("at_level", (w[j, k] <= M[j] * gamma[j, k] for j, k in w))
        for j in docks:
            at_level_0 = volume[j] - total(w[j, k] for k in steps[j])
            is_raised = total(gamma[j, k] for k in steps[j])
            model.require("at_floor", [at_level_0 >= 0, at_level_0 + M[j] * is_raised <= M[j]])

        base = total(market.min_tariff[j] * volume[j] for j in docks)
        surcharge = total(market.tariff_step * k * w[j, k] for j, k in w)
        return base + surcharge

    def read_levels(self, values: Floats) -> Ints:
        """Return the level of each dock in a solution's `values`."""
        return (self._level_rows @ values).round().astype(np.int64)

    def add_cuts(self, tariffs: Floats, solutions: list[FollowerSolution]) -> None:
        """Add two cuts for each modelled block, from the blocks' `solutions` at some `tariffs`."""
        for block, rows in self._block_rows.items():
            response, lower_bound = solutions[block]
            base_cost = response.total_cost(self.market.min_tariff)

            # The paper's cut (29) depends only on the response, which many tariffs share.
            fingerprint = np.r_[block, base_cost, response.volume].round(6).tobytes()
            if fingerprint not in self._known_cuts:
                self._known_cuts.add(fingerprint)
                cost_row = rows.revenue + rows.delivery_cost
                self.matrix = add_value_function_cut(
                    self.matrix, self.market, cost_row, self._level_rows, response
                )

            # Priced at these tariffs, no response costs less than the proven bound.
            cost_at_tariffs = rows.delivery_cost + csr_array([tariffs]) @ rows.volume
            min_cost = lower_bound - cost_tolerance(base_cost) / 2
            self.matrix = self.matrix.with_rows(cost_at_tariffs, min_cost, math.inf)

    def exclude(self, levels: Ints) -> None:
        """Rule out the tariffs at these `levels`. This needs a master without menus."""
        self.matrix = self._leader.add_no_good_cut(self.matrix, levels)


def _add_menu(model: mip.Model, menu: Menu, level: list[mip.Expression]) -> mip.Expression:
    """Let the model pick one entry, set the `level` of the menu's docks, and return the revenue."""
    pick = model.binaries("pick", range(len(menu.revenues)))
    model.require("one", [total(pick.values()) == 1])
    for dock in np.flatnonzero(menu.levels.any(axis=0)):
        level[dock] = total(float(menu.levels[entry, dock]) * pick[entry] for entry in pick)
    return total(menu.revenues[entry] * pick[entry] for entry in pick)
