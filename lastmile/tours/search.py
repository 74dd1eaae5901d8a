"""One search's routes, and the schedule of temperatures that it runs through."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, cycle
from typing import Any

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import kernel, random_state
from lastmile.core.errors import InputError
from lastmile.core.references import by_reference
from lastmile.core.run import Run
from lastmile.tours import operators as standard
from lastmile.tours.annealing import State, end_trial, judge
from lastmile.tours.insertion import recreate
from lastmile.tours.network import Network
from lastmile.tours.routes import copy_stops, set_route
from lastmile.tours.state import (
    DIALS,
    NOWHERE,
    POOL,
    Routes,
    Work,
    add_to_pool,
    add_up,
    blank_routes,
    clear_pool,
    edit_stop,
    head_of,
)

# Each vehicle's requests, in order.
Visits = Sequence[Sequence[int]]

# Kernels can't be interrupted, so they return to Python after this many rebuilds at the most.
BURST = 250
# Overlooking the best place now and then lets a rebuild differ from the last one.
BLINK = 0.01
# Past this many requests, an insertion first looks beside this many neighbours.
MANY, NEAR = 150, 20


@dataclass(frozen=True)
class Operators:
    """`burst` is a kernel that calls `anneal` with a problem's operators, which get `context`.

    The last `trial` rebuilds of each `period` belong to a trial at one of the `pivots`, by default
    any request. `choices` are the problem's own decisions, which its operators edit in place.
    """

    burst: Callable[[State, Any, int, float], None] = standard.burst
    context: Any = None
    period: int = 0
    trial: int = 0
    pivots: Ints | None = None
    choices: Ints = field(default_factory=lambda: np.zeros(0, np.int64))


def fleet_trials(network: Network) -> Operators:
    """The standard operators, with trials if the choice of vehicles matters."""
    kinds = network.kinds
    if len(kinds) == 1 and not (kinds["fixed_cost"].any() or kinds["in_turn"].any()):
        return Operators()
    trial = min(network.requests, 60)
    return Operators(period=3 * trial, trial=trial)


class Search:
    """Requests of `start` that don't fit their vehicle are left waiting, like those not in it.

    To `cool`, the network needs its neighbours. With `near=0`, every insertion tries every gap.
    """

    def __init__(
        self,
        network: Network,
        seed: int = 0,
        start: Visits = (),
        operators: Operators | None = None,
        near: int = NEAR,
    ) -> None:
        self.network, self.operators = network, operators or fleet_trials(network)
        count, dials = network.requests, np.zeros(1, DIALS)
        dials["overload_price"], dials["focus"] = np.inf, NOWHERE
        dials["near"] = near * (count > MANY and network.neighbours.size > 0)
        dials["period"], dials["trial"] = self.operators.period, self.operators.trial
        self.dials = dials[0]
        routes = blank_routes(network, self.operators.choices)
        spare = np.zeros(count, np.int64)
        self.work = Work(network, routes, np.zeros(count, POOL), dials, spare, random_state(seed))
        self._state: State | None = None
        self._patience, self._overloaded_for = math.inf, 0
        self._load(start)

    def _load(self, visits: Visits) -> None:
        nodes = np.fromiter(chain.from_iterable(visits), np.int64)
        vehicles = len(self.work.routes.vehicles)
        known = not nodes.size or 0 <= nodes.min() <= nodes.max() < self.network.requests
        # The kernels trust their indices.
        if not known or len(visits) > vehicles or np.bincount(nodes).max(initial=0) > 1:
            raise InputError("routes must hold distinct requests, and there is one route a vehicle")
        ends = np.cumsum([0, *map(len, visits), *[0] * (vehicles - len(visits))])
        _set_routes(self.work, nodes, ends)

    @property
    def state(self) -> State:
        """Made on first use, from the routes as they have been built up to then."""
        if self._state is None:
            _add_up(self.work)
            routes = self.work.routes
            routes.stops["edited"] = routes.vehicles["edited"] = routes.journal[:] = 0
            copies = [Routes(*map(np.copy, routes)) for _ in range(3)]
            pivots = self.operators.pivots
            pivots = np.arange(self.network.requests) if pivots is None else pivots
            self._state = State(self.work, copies[0], copies[1], copies[2], pivots)
        return self._state

    @property
    def best(self) -> Routes:
        return self.work.routes if self._state is None else self._state.best

    @property
    def cost(self) -> float:
        """Of the best routes; infinite while they lack a required request or use a closed road."""
        if self._state is None:
            _add_up(self.work)
        total = self.best.total[0]
        complete = total["cost"] - total["own"] < self.network.closed_cost
        return float(total["cost"]) if complete else math.inf

    def visits(self, routes: Routes | None = None) -> list[list[int]]:
        """The best routes, or else the given ones."""
        routes = self.best if routes is None else routes
        _list_stops(self.work._replace(routes=routes))
        nodes, ends = self.work.spare.tolist(), routes.vehicles["size"].cumsum().tolist()
        return [nodes[first:last] for first, last in zip([0, *ends], ends, strict=False)]

    def insert_waiting(self) -> None:
        """Before the search, put each request that has no place where it is cheapest."""
        _insert_waiting(self.work)

    def allow_overloads(self, patience: float) -> None:
        """Let the search pass through overloaded routes, at a price. Tight fleets need that.

        Such plans don't count, so the price doubles after `patience` rebuilds without another.
        """
        self._patience = patience
        fixed = self.network.kinds["fixed_cost"][self.best.fleets["used"] > 0].max(initial=0)
        self.dials["overload_price"] = 10 * self.network.typical_cost + fixed / 10

    def move_to(self, visits: Visits) -> None:
        """Go on from other routes."""
        state = self.state
        self._load(visits)
        _accept(state)

    def cool(
        self,
        run: Run,
        hot: float,
        cold: float,
        by_clock: bool = False,
        burst: int = BURST,
        blink: float = BLINK,
    ) -> Iterator[float]:
        """Anneal once, and yield the best cost now and then. The temperature falls over the run's
        iterations, or else its time; `by_clock`, over whichever ends first."""
        state, operators, done = self.state, self.operators, 0
        iterations = math.inf if run.iterations is None else run.iterations
        self.dials["blink"], seconds = blink, run.remaining
        while self.network.requests and run.allows(done):
            progress = done / iterations
            if by_clock or run.iterations is None:
                progress = max(progress, 1 - run.remaining / seconds)
            size = int(min(burst, max(20, done / 4), iterations - done))
            operators.burst(state, operators.context, size, hot * (cold / hot) ** progress)
            done += size
            self._overloaded_for += size
            if not state.current.total["overloaded"][0]:
                self._overloaded_for = 0
            elif self._overloaded_for >= self._patience:
                self.dials["overload_price"] *= 2
                self._overloaded_for = 0
            yield self.cost
        if self.dials["focus"] != NOWHERE:
            _end_trial(state)

    def cooled(self, run: Run, hot: float, cold: float, **options: Any) -> Visits | None:
        """The best routes after cooling once, or None if they are not complete."""
        deque(self.cool(run, hot, cold, **options), maxlen=0)
        return self.visits() if self.cost < math.inf else None


def rounds(
    run: Run, length: int, peaks: Sequence[float], reserve: float = 0
) -> Iterator[tuple[Run, float]]:
    """Cut a budget into rounds of `length` rebuilds, each with the next of the `peaks`. A round
    leaves `reserve` seconds if it can."""
    done = 0
    for peak in cycle(peaks):
        if not run.allows(done):
            return
        size = length if run.iterations is None else min(length, run.iterations - done)
        yield run.part(run.remaining - reserve * (run.remaining > 2 * reserve), size), peak
        done += size


@kernel
def _set_routes(plain: Work, nodes: Ints, ends: Ints) -> None:
    work = by_reference(plain)
    for node in range(work.network.requests):
        if work.routes.stops[node].vehicle != NOWHERE:
            edit_stop(work.routes, node).vehicle = NOWHERE
    # All are emptied first, since a vehicle's old trips would be in the way of its new ones.
    for filling in range(2):
        for vehicle in range(len(ends) - 1):
            if not filling or ends[vehicle + 1] > ends[vehicle]:
                set_route(work, vehicle, nodes[ends[vehicle] : ends[vehicle + filling]], False)
    clear_pool(work)


@kernel
def _list_stops(plain: Work) -> None:
    work, end = by_reference(plain), 0
    for vehicle in range(len(work.routes.vehicles)):
        end = copy_stops(work, head_of(work.network, vehicle), NOWHERE, end)


@kernel
def _insert_waiting(plain: Work) -> None:
    work = by_reference(plain)
    # Required requests come first, so that optional ones can't take their room.
    for required in (True, False):
        for node in range(work.network.requests):
            if np.isinf(work.network.nodes[node].penalty) == required:
                add_to_pool(work, node)
    recreate(work, False, NOWHERE)


@kernel
def _add_up(plain: Work) -> None:
    work = by_reference(plain)
    add_up(work.network, work.routes)


@kernel
def _accept(state: State) -> None:
    judge(by_reference(state), 0.0, np.inf)


@kernel
def _end_trial(state: State) -> None:
    end_trial(by_reference(state), 0.0)
