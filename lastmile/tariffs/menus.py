"""List every tariff vector of a block that could be worth setting, with its revenue.

Raising the tariff of a dock that the operator does not use changes nothing, and only spends the
mean cap. So it is enough to start at the floors and to raise used docks, one step at a time.
"""

from typing import NamedTuple

import numpy as np

from lastmile.core.arrays import Floats, Ints
from lastmile.core.run import Run
from lastmile.tariffs.operator import Operator

# At tariffs that are lower by this share, the operator's response earns the manager at least as
# much as the optimistic one at the true tariffs, and nearly always is that one.
DISCOUNT = 1e-4
# Give up once the docks in use could make more vectors than this.
MOST_VECTORS = 5000


class Menu(NamedTuple):
    levels: Ints  # entry, dock
    revenue: Floats  # entry; an upper bound


def make_menu(operator: Operator, run: Run) -> Menu | None:
    """None if the block has too many vectors, or the time runs out."""
    market = operator.market
    queue, revenue = [(0,) * len(market.docks)], []
    seen, ever_used = set(queue), np.zeros(len(market.docks), bool)
    for entry in queue:
        levels = np.array(entry)
        tariffs = market.tariffs(levels)
        if (volume := operator.volumes((1 - DISCOUNT) * tariffs, run)) is None:
            return None
        revenue.append(tariffs @ volume)
        ever_used |= volume > 0
        if np.prod(market.top_level[ever_used] + 1.0) > MOST_VECTORS:
            return None
        for dock in np.flatnonzero(volume > 0):
            raised = levels + (np.arange(len(levels)) == dock)
            if tuple(raised) not in seen and market.allows(raised):
                seen.add(tuple(raised))
                queue.append(tuple(raised))
    return _undominated(Menu(np.array(queue), np.array(revenue)))


def _undominated(menu: Menu) -> Menu:
    """The entries come in order of their total level, so one that dominates comes first."""
    kept: list[int] = []
    for entry, (levels, revenue) in enumerate(zip(*menu, strict=True)):
        lower = (menu.levels[kept] <= levels).all(axis=1)
        if not (menu.revenue[kept][lower] >= revenue - 1e-9).any():
            kept.append(entry)
    return Menu(menu.levels[kept], menu.revenue[kept])
