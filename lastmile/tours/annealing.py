"""The search loop: simulated annealing over the operators that a problem hands it.

Some changes, such as opening a locker or taking a larger vehicle, look bad until the routes have
adapted. So now and then the loop holds a trial: it makes such a change whatever it costs, lets the
routes around it settle, and only then judges the whole.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import below, inlined, subroutine, template, uniform
from lastmile.core.references import by_reference
from lastmile.tours.routes import keeps_limits
from lastmile.tours.state import (
    HUGE,
    NOWHERE,
    Routes,
    Work,
    add_up,
    clear_pool,
    keep,
    tally,
    undo,
    undo_both,
)

# An operator edits the routes around a request. It returns the cost of the problem's own choices,
# or infinity to give up.
Operator = Callable[[Work, Any, int], float]
REJECTED, UNCHANGED, WORSE, BETTER, BEST = range(5)
# The price of an overload follows the search, so that this share of its plans has none.
WITHIN_CAPACITY, PRICE_STEP = 0.3, 3e-4


class State(NamedTuple):
    """Each set of routes passes its edits on to the next. Those in `work` are being tried."""

    work: Work
    current: Routes
    settled: Routes  # what a trial goes back to
    best: Routes
    pivots: Ints  # the requests at which a trial may take place


@template
def anneal(
    plain_state: State,
    plain_context: Any,
    iterations: int,
    temperature: float,
    rebuild: Operator,
    shake: Operator,
) -> None:
    """`rebuild` makes the ordinary moves, and `shake` begins a trial. Both get the context."""
    state, context = by_reference(plain_state), by_reference(plain_context)
    work, dials = state.work, state.work.dials[0]
    for _ in range(iterations):
        dials.clock = dials.clock + 1 if dials.clock < dials.period else 1
        if dials.trial and dials.clock == dials.period - dials.trial:
            keep(state.current, state.settled)
            dials.focus = state.pivots[below(work.random, len(state.pivots))]
            judge(state, shake(work, context, dials.focus), np.inf)
            dials.focus = NOWHERE if dials.outcome in (REJECTED, UNCHANGED) else dials.focus
            continue
        centre = below(work.random, work.network.requests)
        if dials.focus != NOWHERE:
            near = work.network.neighbours[0, dials.focus]
            centre = near[below(work.random, len(near))]
        judge(state, rebuild(work, context, centre), _allowance(work, temperature))
        if dials.focus != NOWHERE and dials.clock == dials.period:
            end_trial(state, temperature)


@inlined
def _allowance(work: Work, temperature: float) -> float:
    return -temperature * math.log(1.0 - uniform(work.random))


@inlined
def _overload_cost(work: Work, new: Routes, old: Routes) -> float:
    more = new.total[0].overload - old.total[0].overload
    return work.dials[0].overload_price * more if more else 0.0


@subroutine
def judge(state: State, own: float, allowance: float) -> None:
    """Keep the edits if they cost less than `allowance`, and otherwise undo them."""
    work, current, best = state.work, state.current, state.best
    network, trying, dials = work.network, work.routes, work.dials[0]
    clear_pool(work)
    change = tally(network, trying, current, own) + _overload_cost(work, trying, current)
    noise = 1e-9 * network.typical_cost
    accepted = change < allowance + noise
    # Where a short cut is longer than a detour, a removal can break a limit.
    for vehicle in trying.edited_vehicles[: trying.journal[0].vehicles if accepted else 0]:
        if network.kinds[trying.vehicles[vehicle].kind].walk:
            accepted &= keeps_limits(network, trying, vehicle, NOWHERE, NOWHERE)
    if accepted:
        if abs(change) > HUGE * network.typical_cost:
            add_up(network, trying)
        keep(trying, current)
        dials.outcome = BETTER if change < -noise else WORSE if change > noise else UNCHANGED
        record = best.total[0].cost * (1 - 1e-12) - noise
        if current.total[0].cost < record and not current.total[0].overloaded:
            keep(current, state.settled)
            keep(state.settled, best)
            dials.outcome = BEST
    else:
        undo(trying, current)
        dials.outcome = REJECTED
    if dials.overload_price < np.inf and dials.focus == NOWHERE:
        step = WITHIN_CAPACITY if current.total[0].overloaded else WITHIN_CAPACITY - 1
        price = dials.overload_price * (1 + PRICE_STEP * step)
        dials.overload_price = min(
            max(price, 1e-2 * network.typical_cost), 1e3 * network.closed_cost
        )


@subroutine
def end_trial(state: State, temperature: float) -> None:
    work, current, settled = state.work, state.current, state.settled
    change = current.total[0].cost - settled.total[0].cost + _overload_cost(work, current, settled)
    if change >= _allowance(work, temperature):
        undo_both(work.routes, current, settled)
    work.dials[0].focus = NOWHERE
