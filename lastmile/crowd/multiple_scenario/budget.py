"""Share a day's iterations among the decisions of the multiple-scenario policy.

The budget is saved up as the day passes, and spent on as many scenarios as can each get a useful
search. It is counted in iterations of ruin and recreate. Under a time limit, the speed so far turns
the remaining seconds into iterations.
"""

import math
from dataclasses import replace

import numpy as np

from lastmile.core.run import Run
from lastmile.crowd.replanning.budget import QUICK_ITERATION_SHARE, draw_seed, quick_time_share
from lastmile.crowd.simulation.forecast import Outlook
from lastmile.crowd.simulation.situation import Situation

# A day has this many iterations for each one that `solve` is given.
DAY_FACTOR = 50
# The iterations a second that are assumed at first. The guess counts for a hundredth of a second.
INITIAL_SPEED = 2e4
GUESSES_PER_SECOND = 100
# The speed may be misjudged, so a search is stopped after this many times its expected duration.
OVERRUN_FACTOR = 1.2

# These are shares of the remaining budget: for the day's first plan, and the most for any decision.
FIRST_SHARE = 0.15
MAX_SHARE = 0.6
# When the budget is spread over time, a minute after the forecast's end has this weight.
QUIET_MINUTE_WEIGHT = 0.2
# Between searches, keeping the followed plan up to date may take this share of the budget.
UPKEEP_SHARE = 0.35
# A search is useful with this many iterations for each request and each stop of its route.
USEFUL_DEPTH = 1.0
# More iterations than this for each pair of requests would be wasted.
MAX_ITERATIONS_PER_PAIR = 10


class IterationBudget:
    """The iterations that are left, and their share for each decision.

    Parameters
    ----------
    run
        The policy's budget for the whole day.
    uses_forecast
        Whether the policy samples from the forecast.

    Attributes
    ----------
    stops_per_route
        The mean length of the followed plan's routes, or 0 before there is one. Longer routes
        need more iterations.
    """

    def __init__(self, run: Run, uses_forecast: bool) -> None:
        self.run = run
        self.stops_per_route = 0.0
        self._uses_forecast = uses_forecast
        self._is_timed = run.iterations is None
        self._last_search = -math.inf
        self._iterations_spent = 0.0
        self._seconds_spent = 0.0

    def remaining(self) -> float:
        """Return the number of iterations that are left."""
        if self.run.iterations is None or not self.run.remaining:
            return self.run.remaining * self._speed()
        return max(0.0, DAY_FACTOR * self.run.iterations - self._iterations_spent)

    def allocate(self, situation: Situation, outlook: Outlook, pool_size: int) -> tuple[int, float]:
        """Decide how much to search now.

        Parameters
        ----------
        situation, outlook
            The day so far, and what the forecast says about the rest.
        pool_size
            The number of scenarios in the pool.

        Returns
        -------
        num_scenarios
            How many scenarios to search. It is 0 if there is no time even to keep the followed
            plan up to date.
        iterations
            The iterations for each of them.
        """
        remaining = self.remaining()
        allowance = self._share(situation, outlook.until) * remaining
        size = _expected_size(situation, outlook)
        setup = _setup_iterations(situation, outlook)

        stops_per_route = self.stops_per_route or 2 * size / max(1, len(situation.city.vehicles))
        useful_search = 2 * setup + USEFUL_DEPTH * size * stops_per_route
        max_scenarios = pool_size if outlook.expected_requests else 1
        num_scenarios = min(int(allowance / useful_search), max_scenarios)
        iterations = allowance / (num_scenarios or 1) - setup

        # The start of a stage gets a search even if it is a short one.
        can_search = iterations > setup or not self._is_timed
        if not num_scenarios and situation.begins_stage and can_search:
            num_scenarios = 1
            iterations = max(iterations, self.run.iterations or 0)
        if num_scenarios:
            self._last_search = situation.now
            return num_scenarios, iterations

        upkeep = UPKEEP_SHARE * remaining / (1 + outlook.expected_requests)
        if outlook.expected_requests and upkeep > setup:
            return 1, upkeep - setup
        return 0, 0.0

    def allocate_rescue(self, situation: Situation, outlook: Outlook) -> float | None:
        """Return the iterations to avoid a rejection in `situation` under `outlook`, if any."""
        iterations = quick_time_share(situation) * self.remaining()
        if self._is_timed and iterations < 2 * _setup_iterations(situation, outlook):
            return None
        return max(iterations, QUICK_ITERATION_SHARE * (self.run.iterations or 0))

    def start_search(
        self, situation: Situation, outlook: Outlook, iterations: float, rng: np.random.Generator
    ) -> Run:
        """Make the budget of one scenario's search.

        Parameters
        ----------
        situation, outlook
            They give the size of the routing problem.
        iterations
            The iterations that were allocated.
        rng
            The source of the seed.

        Returns
        -------
        Run
            The budget, whose clock starts now.
        """
        max_useful = MAX_ITERATIONS_PER_PAIR * (2 + _expected_size(situation, outlook)) ** 2
        iterations = min(iterations, max_useful)
        seconds = math.inf
        if self._is_timed:
            with_setup = iterations + _setup_iterations(situation, outlook)
            seconds = OVERRUN_FACTOR * with_setup / self._speed()
        return replace(self.run.part(seconds, math.ceil(iterations)), seed=draw_seed(rng))

    def charge(self, situation: Situation, outlook: Outlook, iterations: int, run: Run) -> None:
        """Deduct the `iterations` that `run` made, and its setup for `situation` and `outlook`."""
        self._iterations_spent += iterations
        self._iterations_spent += _setup_iterations(situation, outlook)
        self._seconds_spent += run.elapsed

    def _speed(self) -> float:
        """Estimate the iterations a second."""
        iterations = self._iterations_spent + INITIAL_SPEED / GUESSES_PER_SECOND
        return iterations / (self._seconds_spent + 1 / GUESSES_PER_SECOND)

    def _share(self, situation: Situation, forecast_end: float) -> float:
        """Return the share of the remaining budget that has been saved up for a search now."""
        now = situation.now
        horizon = situation.city.settings["horizon"]
        if forecast_end <= now and situation.begins_stage:
            if self._uses_forecast and situation._forecast.ids:  # No more news is expected.
                return MAX_SHARE
            return min(MAX_SHARE, (situation.stage_end - now) / (horizon - now))
        if self._last_search == -math.inf:
            return FIRST_SHARE

        busy_until = min(forecast_end, horizon) if forecast_end > now else horizon
        minutes_ahead = max(0.0, busy_until - now) + QUIET_MINUTE_WEIGHT * (horizon - busy_until)
        minutes_saved = now - self._last_search
        return min(MAX_SHARE, minutes_saved / (minutes_saved + minutes_ahead))


def _expected_size(situation: Situation, outlook: Outlook) -> float:
    """Return the expected number of requests in a scenario's routing problem."""
    return len(situation.accepted) + len(situation.new) + outlook.expected_requests


def _setup_iterations(situation: Situation, outlook: Outlook) -> float:
    """Estimate the time to build a scenario's problem, in iterations. The formula is empirical."""
    size = _expected_size(situation, outlook)
    return 100 + len(situation.city.vehicles) + size + size**2 / 500
