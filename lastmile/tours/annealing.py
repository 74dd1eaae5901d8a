"""The search loop: simulated annealing over the operators that a problem hands it.

At the temperature T, a candidate solution replaces the current one if::

    cost(candidate) - cost(current) < -T ln(U),    with U uniform in (0, 1].

This is the Metropolis criterion, in the form that SISR uses (Christiaens and Vanden Berghe, 2020).
If the search allows overloaded routes, both costs include a price for the overload.

Some changes, such as opening a locker or taking a larger vehicle, look bad until the routes have
adapted. So the loop holds a trial once in each period: it makes such a change whatever it costs,
spends some iterations on the routes around it, and only then applies the criterion to the whole.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import below, inlined, subroutine, template, uniform
from lastmile.core.numba_internals import by_reference
from lastmile.tours.journal import (
    commit,
    recompute_totals,
    roll_back,
    roll_back_both,
    update_totals,
)
from lastmile.tours.network import BY_DISTANCE
from lastmile.tours.routes import is_within_limits
from lastmile.tours.state import HUGE_COST_FACTOR, NOWHERE, Routes, Workspace, clear_pool

Context = TypeVar("Context")
# An operator edits the routes around a request. It returns the cost of the problem's own choices,
# or infinity to have its edits rejected.
Operator = Callable[[Workspace, Context, int], float]

# The outcomes of an iteration. All but the first are accepted.
REJECTED, UNCHANGED, WORSE, BETTER, BEST = range(5)
# A smaller change than this many typical costs is a rounding error.
COST_TOLERANCE = 1e-9
# A new best solution must also beat the last one by this share of its cost.
RELATIVE_TOLERANCE = 1e-12

# The price of an overload adapts, so that this share of the current solutions has no overload.
TARGET_FEASIBLE_SHARE = 0.3
PRICE_STEP = 3e-4
MIN_PRICE = 1e-2  # in typical costs
MAX_PRICE = 1e3  # in costs of a closed road


class AnnealingState(NamedTuple):
    """The solutions of a search. Edits pass from each to the next, in the order given here.

    Attributes
    ----------
    work
        The workspace, whose routes are the candidate solution.
    current
        The solution that was accepted last.
    checkpoint
        The solution to which a failed trial goes back.
    best
        The incumbent: the cheapest solution so far without an overload.
    pivots
        The requests at which a trial may take place.
    """

    work: Workspace
    current: Routes
    checkpoint: Routes
    best: Routes
    pivots: Ints


@template
def anneal(
    plain_state: AnnealingState,
    plain_context: Context,
    iterations: int,
    temperature: float,
    rebuild: Operator[Context],
    shake: Operator[Context],
) -> None:
    """Run some iterations of simulated annealing at one temperature.

    Parameters
    ----------
    plain_state
        The search's solutions, which are edited in place.
    plain_context
        The problem's own data, which both operators get.
    iterations
        How many iterations to run.
    temperature
        The temperature, in the unit of the costs.
    rebuild
        The operator for an ordinary iteration.
    shake
        The operator that begins a trial.
    """
    state = by_reference(plain_state)
    context = by_reference(plain_context)
    work = state.work
    parameters = work.search_parameters[0]
    for _ in range(iterations):
        parameters.step = parameters.step + 1 if parameters.step < parameters.period else 1

        # A trial begins with a change that is accepted at any finite cost.
        steps_left = parameters.period - parameters.step
        if parameters.trial_length and steps_left == parameters.trial_length:
            commit(state.current, state.checkpoint)
            parameters.trial_centre = state.pivots[below(work.rng, len(state.pivots))]
            extra_cost = shake(work, context, parameters.trial_centre)
            accept_or_reject(state, extra_cost, np.inf)
            if parameters.outcome in (REJECTED, UNCHANGED):
                parameters.trial_centre = NOWHERE
            continue

        # An ordinary iteration is around any request, or during a trial around a nearby one.
        centre = below(work.rng, work.network.requests)
        in_trial = parameters.trial_centre != NOWHERE
        if in_trial:
            neighbours = work.network.neighbours[BY_DISTANCE, parameters.trial_centre]
            centre = neighbours[below(work.rng, len(neighbours))]
        extra_cost = rebuild(work, context, centre)
        accept_or_reject(state, extra_cost, _draw_threshold(work, temperature))

        if in_trial and steps_left == 0:
            end_trial(state, temperature)


@subroutine
def accept_or_reject(state: AnnealingState, extra_cost: float, threshold: float) -> None:
    """Make the candidate solution the current one, or roll it back, and record the outcome.

    Parameters
    ----------
    state
        The search's solutions.
    extra_cost
        The cost of the problem's own choices in the candidate.
    threshold
        The candidate is accepted if it raises the cost by less than this.
    """
    work = state.work
    network = work.network
    parameters = work.search_parameters[0]
    candidate, current = work.routes, state.current
    clear_pool(work)

    change = update_totals(network, candidate, current, extra_cost)
    change += _overload_cost_change(work, candidate, current)
    tolerance = COST_TOLERANCE * network.typical_cost
    accepted = change < threshold + tolerance
    if accepted:
        # Without the triangle inequality, even a removal can make a route break a limit.
        for vehicle in candidate.edited_vehicles[: candidate.journal[0].num_vehicles]:
            if network.kinds[candidate.vehicles[vehicle].type_index].has_route_limits:
                accepted &= is_within_limits(network, candidate, vehicle, NOWHERE, NOWHERE)

    if accepted:
        if abs(change) > HUGE_COST_FACTOR * network.typical_cost:
            recompute_totals(network, candidate)
        commit(candidate, current)
        cost_to_beat = state.best.total[0].cost * (1 - RELATIVE_TOLERANCE) - tolerance
        if current.total[0].cost < cost_to_beat and not current.total[0].num_overloaded:
            commit(current, state.checkpoint)
            commit(state.checkpoint, state.best)
            parameters.outcome = BEST
        elif change < -tolerance:
            parameters.outcome = BETTER
        elif change > tolerance:
            parameters.outcome = WORSE
        else:
            parameters.outcome = UNCHANGED
    else:
        roll_back(candidate, current)
        parameters.outcome = REJECTED

    # The price of an overload rises while the current solution has one, and otherwise falls.
    if parameters.overload_price < np.inf and parameters.trial_centre == NOWHERE:
        is_feasible = 0.0 if current.total[0].num_overloaded else 1.0
        price = parameters.overload_price * (1 + PRICE_STEP * (TARGET_FEASIBLE_SHARE - is_feasible))
        price = max(price, MIN_PRICE * network.typical_cost)
        parameters.overload_price = min(price, MAX_PRICE * network.closed_cost)


@subroutine
def end_trial(state: AnnealingState, temperature: float) -> None:
    """Accept all the changes of the trial in `state` at a `temperature`, or roll them all back."""
    work = state.work
    current, checkpoint = state.current, state.checkpoint
    change = current.total[0].cost - checkpoint.total[0].cost
    change += _overload_cost_change(work, current, checkpoint)
    if change >= _draw_threshold(work, temperature):
        roll_back_both(work.routes, current, checkpoint)
    work.search_parameters[0].trial_centre = NOWHERE


@inlined
def _draw_threshold(work: Workspace, temperature: float) -> float:
    """Draw the largest rise in cost that is accepted, which is -T ln(U)."""
    return -temperature * math.log(1.0 - uniform(work.rng))


@inlined
def _overload_cost_change(work: Workspace, new: Routes, old: Routes) -> float:
    added_overload = new.total[0].overload - old.total[0].overload
    # The price may be infinite, and infinity times zero is NaN.
    return work.search_parameters[0].overload_price * added_overload if added_overload else 0.0
