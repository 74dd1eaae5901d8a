"""One search as Python sees it: its routes, its operators and its cooling schedule."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, cycle
from typing import Any

import numpy as np

from lastmile.core.arrays import Ints
from lastmile.core.compiled import kernel, random_state
from lastmile.core.errors import InputError
from lastmile.core.numba_internals import by_reference
from lastmile.core.run import Run
from lastmile.tours import operators as standard_operators
from lastmile.tours.annealing import AnnealingState, accept_or_reject, end_trial
from lastmile.tours.insertion import recreate
from lastmile.tours.journal import edit_stop, recompute_totals
from lastmile.tours.network import Network
from lastmile.tours.routes import copy_stops, set_route
from lastmile.tours.state import (
    NOWHERE,
    POOL,
    SEARCH_PARAMETERS,
    Routes,
    Workspace,
    add_to_pool,
    clear_pool,
    make_empty_routes,
    start_node_of,
)

# Each vehicle's requests, in order.
Visits = Sequence[Sequence[int]]
# A kernel that takes the state, a problem's context of any type, iterations and a temperature.
BurstKernel = Callable[[AnnealingState, Any, int, float], None]

# Kernels can't be interrupted, so they return to Python after a burst of this many iterations.
BURST = 250
# The first bursts are as short as this, so that a short time limit is kept too.
SHORT_BURST = 20
BLINK_RATE = 0.01
# With more requests than this, an insertion first looks beside NUM_NEIGHBOURS neighbours.
MANY_REQUESTS = 150
NUM_NEIGHBOURS = 20
MAX_TRIAL_LENGTH = 60


@dataclass(frozen=True)
class Operators:
    """The moves of a search. The defaults are the standard moves, without trials.

    Attributes
    ----------
    burst
        A kernel ``burst(state, context, iterations, temperature)`` that calls
        ``lastmile.tours.annealing.anneal`` with a problem's two operators.
    context
        The problem's own data, which the operators get. The default is None.
    period
        The iterations from the end of one trial to the end of the next; the default is 0.
    trial
        How many iterations at the end of each period belong to the trial. The default of 0 means
        that there are no trials.
    pivots
        The requests at which a trial may take place. By default, it may at any.
    choices
        The problem's own decisions, which its operators edit in place. They are accepted and
        rejected with the routes. By default there are none.
    """

    burst: BurstKernel = standard_operators.burst
    context: object = None
    period: int = 0
    trial: int = 0
    pivots: Ints | None = None
    choices: Ints = field(default_factory=lambda: np.zeros(0, np.int64))


def _default_operators(network: Network) -> Operators:
    """Return the standard operators, with trials if the choice of vehicles matters."""
    types = network.kinds
    if len(types) == 1 and not (types["fixed_cost"].any() or types["in_turn"].any()):
        return Operators()
    trial_length = min(network.requests, MAX_TRIAL_LENGTH)
    return Operators(period=3 * trial_length, trial=trial_length)


class Search:
    """A set of routes, and the simulated annealing that improves them.

    Parameters
    ----------
    network
        The problem. For `cool`, it must have its neighbours.
    seed
        The seed of the random choices; the default is 0.
    start
        Each vehicle's requests in order. Requests that are not listed, or that don't fit their
        vehicle, are unassigned. By default all are.
    operators
        The moves. The default is the standard moves, with trials if the choice of vehicles matters.
    near
        With more than 150 requests, an insertion first looks beside this many neighbours; the
        default is 20. With 0, every insertion tries every position.

    Raises
    ------
    InputError
        If `start` has an unknown request, a request twice, or more routes than there are vehicles.

    Examples
    --------
    One vehicle drives around a rectangle of 3 by 4.

    >>> from lastmile import tours
    >>> from lastmile.core.run import Run
    >>> from lastmile.tours.neighbours import with_neighbours
    >>> roads = tours.from_points(np.array([[0, 0], [3, 0], [0, 4], [3, 4]]), pace=1)
    >>> network = tours.build_network(roads, tours.Requests([1, 2, 3]), [tours.VehicleType(1)])
    >>> search = tours.Search(with_neighbours(network), start=[[0, 1, 2]])
    >>> search.cost
    16.0
    >>> visits = search.cooled(Run(iterations=100), hot=1.0, cold=0.1)
    >>> search.cost
    14.0
    """

    def __init__(
        self,
        network: Network,
        seed: int = 0,
        start: Visits = (),
        operators: Operators | None = None,
        near: int = NUM_NEIGHBOURS,
    ) -> None:
        self.network = network
        self.operators = operators or _default_operators(network)

        parameters = np.zeros(1, SEARCH_PARAMETERS)
        parameters["overload_price"] = np.inf
        parameters["trial_centre"] = NOWHERE
        parameters["period"] = self.operators.period
        parameters["trial_length"] = self.operators.trial
        if network.requests > MANY_REQUESTS and network.neighbours.size > 0:
            parameters["num_neighbours"] = near
        self.search_parameters = parameters[0]

        self.work = Workspace(
            network=network,
            routes=make_empty_routes(network, self.operators.choices),
            pool=np.zeros(network.requests, POOL),
            search_parameters=parameters,
            buffer=np.zeros(network.requests, np.int64),
            rng=random_state(seed),
        )
        self._state: AnnealingState | None = None
        self._patience = math.inf
        self._iterations_overloaded = 0
        self._load_routes(start)

    def _load_routes(self, visits: Visits) -> None:
        """Make these the candidate's routes. The kernels don't test indices, so this does."""
        nodes = np.fromiter(chain.from_iterable(visits), np.int64)
        num_unlisted = len(self.work.routes.vehicles) - len(visits)
        are_known = not nodes.size or 0 <= nodes.min() <= nodes.max() < self.network.requests
        if not are_known or num_unlisted < 0 or np.bincount(nodes).max(initial=0) > 1:
            raise InputError("routes must hold distinct requests, and there is one route a vehicle")

        sizes = [len(route) for route in visits] + [0] * num_unlisted
        _set_routes(self.work, nodes, np.cumsum([0, *sizes]))

    @property
    def state(self) -> AnnealingState:
        """The candidate, current and best solutions.

        They are made on first use, as copies of the routes that have been built up to then.
        """
        if self._state is None:
            _recompute_totals(self.work)
            routes = self.work.routes
            routes.stops["edited"] = routes.vehicles["edited"] = routes.journal[:] = 0
            current, checkpoint, best = (Routes(*map(np.copy, routes)) for _ in range(3))
            pivots = self.operators.pivots
            if pivots is None:
                pivots = np.arange(self.network.requests)
            self._state = AnnealingState(self.work, current, checkpoint, best, pivots)
        return self._state

    @property
    def best(self) -> Routes:
        """The best solution so far, as records of its stops and vehicles."""
        return self.work.routes if self._state is None else self._state.best

    @property
    def cost(self) -> float:
        """The best cost so far; infinite if a required request is out or a closed road is used."""
        if self._state is None:
            _recompute_totals(self.work)
        total = self.best.total[0]
        is_feasible = total["cost"] - total["extra_cost"] < self.network.closed_cost
        return float(total["cost"]) if is_feasible else math.inf

    def visits(self, routes: Routes | None = None) -> list[list[int]]:
        """List the routes of a solution.

        Parameters
        ----------
        routes
            One of the solutions in `state`. The default is the best.

        Returns
        -------
        list
            Each vehicle's requests in order. An idle vehicle has an empty list.
        """
        if routes is None:
            routes = self.best
        _copy_routes_to_buffer(self.work._replace(routes=routes))
        nodes = self.work.buffer.tolist()
        ends = routes.vehicles["size"].cumsum().tolist()
        return [nodes[first:end] for first, end in zip([0, *ends], ends, strict=False)]

    def insert_waiting(self) -> None:
        """Insert each unassigned request where it is cheapest. Call this before any cooling."""
        _insert_unassigned(self.work)

    def allow_overloads(self, patience: float) -> None:
        """Let the search pass through overloaded routes at a price, which a tight fleet needs.

        Parameters
        ----------
        patience
            The price doubles whenever the search has been overloaded for this many iterations,
            since an overloaded solution can't become the best one.
        """
        self._patience = patience
        is_used = self.best.fleets["num_used"] > 0
        fixed_cost = self.network.kinds["fixed_cost"][is_used].max(initial=0)
        self.search_parameters["overload_price"] = 10 * self.network.typical_cost + fixed_cost / 10

    def move_to(self, visits: Visits) -> None:
        """Make other routes the current solution, and the best one too if they are cheaper.

        Parameters
        ----------
        visits
            Each vehicle's requests in order.

        Raises
        ------
        InputError
            If a request is unknown or listed twice, or there are more routes than vehicles.
        """
        state = self.state  # The state must be made before the routes change.
        self._load_routes(visits)
        _accept(state)

    def cool(
        self,
        run: Run,
        hot: float,
        cold: float,
        by_clock: bool = False,
        burst: int = BURST,
        blink: float = BLINK_RATE,
    ) -> Iterator[float]:
        """Anneal once, with the temperature ``hot * (cold / hot) ** progress``.

        Parameters
        ----------
        run
            The budget. The progress is the share of its iterations that is used, or of its time
            if it has no limit on iterations.
        hot, cold
            The first and the last temperature, in the unit of the costs.
        by_clock
            If true, the progress is the larger of those two shares. The default is false.
        burst
            The most iterations at one temperature; the default is 250.
        blink
            The probability that an insertion skips a position; the default is 0.01.

        Yields
        ------
        float
            The `cost` after each burst. The search runs only as far as the caller iterates.
        """
        state = self.state
        self.search_parameters["blink_rate"] = blink
        max_iterations = math.inf if run.iterations is None else run.iterations
        seconds = run.remaining
        done = 0
        while self.network.requests and run.allows(done):
            progress = done / max_iterations
            if by_clock or run.iterations is None:
                progress = max(progress, 1 - run.remaining / seconds)
            temperature = hot * (cold / hot) ** progress

            iterations = int(min(burst, max(SHORT_BURST, done / 4), max_iterations - done))
            self.operators.burst(state, self.operators.context, iterations, temperature)
            done += iterations

            self._iterations_overloaded += iterations
            if not state.current.total["num_overloaded"][0]:
                self._iterations_overloaded = 0
            elif self._iterations_overloaded >= self._patience:
                self.search_parameters["overload_price"] *= 2
                self._iterations_overloaded = 0
            yield self.cost

        if self.search_parameters["trial_centre"] != NOWHERE:
            _end_trial(state)

    def cooled(self, run: Run, hot: float, cold: float, **options: Any) -> Visits | None:
        """Run `cool` to its end.

        Parameters
        ----------
        run
            The budget.
        hot, cold
            The first and the last temperature, in the unit of the costs.
        **options
            The other arguments of `cool`.

        Returns
        -------
        list or None
            Each vehicle's requests in the best solution, or None if that is not feasible.
        """
        for _ in self.cool(run, hot, cold, **options):
            pass
        return self.visits() if self.cost < math.inf else None


def cooling_cycles(
    run: Run, length: int, peaks: Sequence[float], reserve: float = 0
) -> Iterator[tuple[Run, float]]:
    """Cut a budget into cycles, each of which reheats the search and cools it again.

    Parameters
    ----------
    run
        The whole budget.
    length
        The most iterations in a cycle.
    peaks
        The temperatures at which the cycles start, which are repeated in turn.
    reserve
        The seconds that a cycle leaves unused, if more than twice as many remain.

    Yields
    ------
    tuple
        A cycle's budget and its peak.
    """
    done = 0
    for peak in cycle(peaks):
        if not run.allows(done):
            return
        iterations = length if run.iterations is None else min(length, run.iterations - done)
        seconds = run.remaining
        if seconds > 2 * reserve:
            seconds -= reserve
        yield run.part(seconds, iterations), peak
        done += iterations


# The kernels below are Python's ways into subroutines, which have no compiled entry of their own.


@kernel
def _set_routes(plain_work: Workspace, nodes: Ints, offsets: Ints) -> None:
    """Give each vehicle v the requests ``nodes[offsets[v] : offsets[v + 1]]``."""
    work = by_reference(plain_work)
    for node in range(work.network.requests):
        if work.routes.stops[node].vehicle != NOWHERE:
            edit_stop(work.routes, node).vehicle = NOWHERE

    # All routes are emptied first, since a vehicle's old trips would be in the way of its new ones.
    num_vehicles = len(offsets) - 1
    for vehicle in range(num_vehicles):
        set_route(work, vehicle, nodes[:0], False)
    for vehicle in range(num_vehicles):
        if offsets[vehicle + 1] > offsets[vehicle]:
            set_route(work, vehicle, nodes[offsets[vehicle] : offsets[vehicle + 1]], False)
    clear_pool(work)


@kernel
def _copy_routes_to_buffer(plain_work: Workspace) -> None:
    work = by_reference(plain_work)
    end = 0
    for vehicle in range(len(work.routes.vehicles)):
        end = copy_stops(work, start_node_of(work.network, vehicle), NOWHERE, end)


@kernel
def _insert_unassigned(plain_work: Workspace) -> None:
    work = by_reference(plain_work)
    # Required requests come first, so that optional ones can't take their room.
    for required in (True, False):
        for node in range(work.network.requests):
            if np.isinf(work.network.nodes[node].penalty) == required:
                add_to_pool(work, node)
    recreate(work, False, NOWHERE)


@kernel
def _recompute_totals(plain_work: Workspace) -> None:
    work = by_reference(plain_work)
    recompute_totals(work.network, work.routes)


@kernel
def _accept(state: AnnealingState) -> None:
    accept_or_reject(by_reference(state), 0.0, np.inf)


@kernel
def _end_trial(state: AnnealingState) -> None:
    end_trial(by_reference(state), 0.0)
