"""Choose which bins of a packing to take apart."""

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.packing.layout import Layout
from lastmile.packing.master import Relaxation
from lastmile.packing.problem import LEFT_OUT, Packing, only_bins


def choose_part(
    layout: Layout, root: Relaxation, packing: Packing, bins: int, random: np.random.Generator
) -> tuple[Packing, Ints, Packing]:
    """The bins to keep, the items to pack again, and how those are packed now.

    A packing's cost above the bound is the sum of its reduced costs, so they show where it loses.
    Half the bins are drawn by their loss and half at random, with the likeliest items from outside.
    """
    packed = packing.bin_of != LEFT_OUT
    group, place = layout.group_of[packed], packing.bin_of[packed]
    pair_loss = np.full((layout.groups, layout.types), np.inf)
    pair_loss[layout.pair_group, layout.pair_type] = root.reduced_costs[layout.x]
    kind = packing.type_of[place]
    each = (
        np.nan_to_num(pair_loss[group, kind], posinf=0)
        - root.size_value[kind, layout.size_of[group]]
    )
    loss = (root.bin_price + root.reduced_costs[layout.y].clip(0))[packing.type_of]
    loss += np.bincount(place, each, len(loss))

    freed = np.zeros(len(loss), bool)
    freed[_draw(loss.clip(0) + 1e-6, (bins + 1) // 2, random)] = True
    freed[random.permutation(np.flatnonzero(~freed))[: bins // 2]] = True

    outside = np.flatnonzero(~packed)
    entry = pair_loss.min(axis=1)[layout.group_of[outside]].clip(0)
    missed = root.reduced_costs[layout.u][layout.group_of[outside]].clip(0)
    typical = np.median(entry[np.isfinite(entry)]) if np.isfinite(entry).any() else 0.0
    scale = 0.1 * typical + 1e-6
    invited = outside[_draw((missed + scale) / (entry + scale) ** 2 + 1e-30, 10 + 2 * bins, random)]

    now = only_bins(packing, freed)
    items = np.r_[np.flatnonzero(now.bin_of != LEFT_OUT), invited]
    return only_bins(packing, ~freed), items, Packing(now.bin_of[items], now.type_of)


def _draw(weights: Floats, count: int, random: np.random.Generator) -> Ints:
    """Up to `count` places, without replacement and in proportion to their weights."""
    return np.argsort(random.exponential(size=len(weights)) / weights)[:count]
