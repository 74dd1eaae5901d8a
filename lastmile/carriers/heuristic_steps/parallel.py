"""Run several independent searches under one time limit, and keep the best packing.

There may be more searches than cores. So the searches take short *turns*, and a time limit or
Ctrl-C finds them all about equally far. A search knows nothing of this. It runs in a thread of its
own, and at the end of a turn its `Budget` makes it wait for the next one.

Turns are counted in iterations and not in seconds. That makes the result repeatable: of packings
that cost the same, the one from the earliest turn wins, and then the one from the first search.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from lastmile.core.run import Run
from lastmile.packing import Packing, Problem, is_complete
from lastmile.packing.problem import empty_packing

# In one turn each, all the searches together place about this many items.
ITEMS_PER_ROUND = 50_000


class Budget:
    """The limits of one search, and its record of the best packing.

    Parameters
    ----------
    problem
        The packing problem.
    run
        The run, whose clock is used.
    max_iterations
        The limit on iterations.
    deadline
        The run's elapsed time at which to stop, in seconds.
    turn_length
        The most iterations in one turn.

    Attributes
    ----------
    iteration
        The number of the current iteration, from 1.
    best, best_cost
        The packing that was last recorded, and its cost.
    end_turn
        The function that is called between two turns.
    """

    def __init__(
        self, problem: Problem, run: Run, max_iterations: int, deadline: float, turn_length: int
    ) -> None:
        self.iteration = 0
        self.best = empty_packing(problem)
        self.best_cost = math.inf
        self.end_turn: Callable[[], None] = lambda: None
        self._run = run
        self._max_iterations = max_iterations if len(problem.size) else 0
        self._deadline = deadline
        self._turn_length = turn_length
        self._last_of_turn = 0

    def has_time(self) -> bool:
        """Return whether the search may go on, as far as the clock and Ctrl-C are concerned."""
        return self._run.elapsed < self._deadline and not self._run.interrupted

    def allows_iteration(self, num_consecutive: int) -> bool:
        """Begin another iteration if the limits allow it, after waiting for a turn if need be.

        Parameters
        ----------
        num_consecutive
            The search's count of iterations without a gain. A turn ends early whenever that count
            starts again, so that a gain is logged at once.

        Returns
        -------
        bool
            False if the search must end.
        """
        if self.iteration == self._max_iterations:
            return False
        if num_consecutive == 0 or self.iteration == self._last_of_turn:
            self.end_turn()
            if not self.has_time():
                return False
            self._last_of_turn = self.iteration + self._turn_length
        self.iteration += 1
        return True

    def record(self, best: Packing, cost: float) -> None:
        """Keep the search's `best` packing so far, and its `cost`."""
        self.best = best
        self.best_cost = cost

    def cancel(self) -> None:
        """Make the search end as soon as it next looks at the clock."""
        self._deadline = -math.inf


Search = Callable[[Problem, Packing | None, np.random.Generator, Budget], Packing]


def run_searches(
    search: Search,
    problem: Problem,
    start: Packing | None,
    run: Run,
    *,
    searches: int,
    cores: int,
    iterations: int,
    deadline: float,
) -> Packing:
    """Run a search several times, each with random numbers of its own.

    Parameters
    ----------
    search
        The algorithm, such as `lastmile.carriers.heuristics.gasp`.
    problem, start
        The packing problem, and a packing to start from or None.
    run
        The run, which gives the seed and the clock, and logs each improvement.
    searches, cores
        The number of searches, and how many of them may run at the same time.
    iterations
        The limit on the iterations of each search.
    deadline
        The run's elapsed time at which to stop, in seconds.

    Returns
    -------
    Packing
        The best packing of all the searches.
    """
    turn_length = max(1, ITEMS_PER_ROUND // max(1, len(problem.size) * searches))
    budgets = [Budget(problem, run, iterations, deadline, turn_length) for _ in range(searches)]
    best = empty_packing(problem)
    best_cost = math.inf

    def run_search(index: int) -> None:
        search(problem, start, np.random.default_rng([run.seed, index]), budgets[index])

    def collect_best() -> None:
        nonlocal best, best_cost
        for budget in budgets:
            if budget.best_cost < best_cost:
                best = budget.best
                best_cost = budget.best_cost
        if is_complete(problem, best):
            run.found(best_cost)

    if searches == 1:  # One search needs no thread, and is easier to debug without one.
        budgets[0].end_turn = collect_best
        run_search(0)
        collect_best()
    else:
        threads = [_SearchThread(partial(run_search, k), budgets[k]) for k in range(searches)]
        _take_turns(threads, cores, after_round=collect_best)
    return best


class _SearchThread:
    """A search that runs only while `take_turn` waits for it."""

    def __init__(self, search: Callable[[], None], budget: Budget) -> None:
        self.has_finished = False
        self._search = search
        self._budget = budget
        self._error: BaseException | None = None
        self._turn_begins = threading.Semaphore(0)
        self._turn_ends = threading.Semaphore(0)
        self._thread = threading.Thread(target=self._run_search, daemon=True)
        budget.end_turn = self._wait_for_turn

    def take_turn(self) -> None:
        """Let the search run until the end of its next turn, and pass on any error in it."""
        if self._thread.ident is None:
            self._thread.start()
        else:
            self._turn_begins.release()
        self._turn_ends.acquire()

        if self.has_finished:
            self._thread.join()
        if self._error is not None:
            raise self._error

    def cancel(self) -> None:
        """Make the search end, without waiting for it."""
        self._budget.cancel()
        self._turn_begins.release()

    def _run_search(self) -> None:
        try:
            self._search()
        except BaseException as error:
            self._error = error
        self.has_finished = True
        self._turn_ends.release()

    def _wait_for_turn(self) -> None:
        self._turn_ends.release()
        self._turn_begins.acquire()


def _take_turns(threads: list[_SearchThread], cores: int, after_round: Callable[[], None]) -> None:
    """Give every unfinished search a turn, `cores` at a time, until all have finished."""
    try:
        with ThreadPoolExecutor(cores) as pool:
            map_on_cores = pool.map if cores > 1 else map
            while threads:
                list(map_on_cores(_SearchThread.take_turn, threads))
                after_round()
                threads = [thread for thread in threads if not thread.has_finished]
    finally:
        # After an error or a second Ctrl-C, the other searches would wait for ever.
        for thread in threads:
            thread.cancel()
