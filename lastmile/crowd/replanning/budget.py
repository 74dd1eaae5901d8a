"""Share a day's time among the searches of the multi-stage policy.

With a limit on iterations, each search gets a fixed number of them, and the clock never steers a
decision. With a time limit alone, each search gets a share of the time that is left.
"""

import math
from dataclasses import replace

import numpy as np

from lastmile.core.run import Run
from lastmile.crowd.instance import Instance
from lastmile.crowd.simulation.situation import Situation

# The simulator and the checker need this share of the time.
SIMULATION_SHARE = 0.1
# The seconds to answer the day's new requests, for each vehicle and each row of the forecast.
ANSWERING_SECONDS = 4e-6
# The seconds to set up a search, for each pair of stops.
SETUP_SECONDS = 6e-8

# A search between stages gets this share of the iterations that one gets at the start of a stage.
QUICK_ITERATION_SHARE = 0.1
# It gets as much time as this many minutes of the remaining day would, but at most the given share.
QUICK_MINUTES = 2
MAX_QUICK_TIME_SHARE = 0.2

# Early stages plan more requests, so a stage gets this many times its share of the remaining day.
EARLY_STAGE_FACTOR = 1.5
# Of a stage's time, this share goes into planning at its start, and the rest into new requests.
PLANNING_SHARE = 0.65
# A search for routes that will be driven gets as much time as this many scenarios.
REAL_PLAN_WEIGHT = 3
# Scenarios are sampled only if each has this many times its setup time, and there are this many.
SCENARIO_SETUPS = 4
MIN_SCENARIOS = 3


def policy_budget(instance: Instance, run: Run) -> Run:
    """Return the part of `run` that a policy may spend on searching in the day of `instance`."""
    forecast_rows = len(instance.frames.get("forecast", ()))
    answering = ANSWERING_SECONDS * len(instance.vehicles) * forecast_rows
    seconds = max(0.0, (1 - SIMULATION_SHARE) * run.remaining - answering)
    return run.part(seconds, run.iterations)


def quick_time_share(situation: Situation) -> float:
    """Return the share of the remaining time for a search between stages in `situation`."""
    minutes_left = situation.city.settings["horizon"] - situation.now
    return min(MAX_QUICK_TIME_SHARE, QUICK_MINUTES / max(1.0, minutes_left))


def draw_seed(rng: np.random.Generator) -> int:
    """Draw the seed of one search from `rng`."""
    return int(rng.integers(2**31))


class DayBudget:
    """Hands out a budget and a seed for each search of a day.

    Parameters
    ----------
    run
        The policy's budget for the whole day.
    rng
        The source of the searches' seeds.
    """

    def __init__(self, run: Run, rng: np.random.Generator) -> None:
        self.run = run
        self.rng = rng

    def affords(self, time_share: float, situation: Situation) -> bool:
        """Tell whether a search in `situation` with `time_share` would get past its setup."""
        if self.run.iterations is not None:
            return self.run.remaining > 0
        num_stops = len(situation.accepted) + len(situation.new) + len(situation.city.vehicles)
        return time_share * self.run.remaining > SETUP_SECONDS * num_stops**2

    def for_search(self, time_share: float) -> Run:
        """Return the budget of a search at the start of a stage, which has `time_share`."""
        return self._part(time_share, self.run.iterations)

    def for_quick_search(self, time_share: float) -> Run:
        """Return the budget of a search between stages, which has `time_share`."""
        if self.run.iterations is None:
            return self._part(time_share, None)
        return self._part(time_share, math.ceil(QUICK_ITERATION_SHARE * self.run.iterations))

    def _part(self, time_share: float, iterations: int | None) -> Run:
        seconds = time_share * self.run.remaining if iterations is None else math.inf
        return replace(self.run.part(seconds, iterations), seed=draw_seed(self.rng))


class StageBudget:
    """The budget for planning at the start of one stage.

    Parameters
    ----------
    day
        The budget of the day.
    situation
        The situation at the start of the stage.
    """

    def __init__(self, day: DayBudget, situation: Situation) -> None:
        self._day = day
        self._situation = situation
        stage_minutes = situation.stage_end - situation.now
        minutes_left = situation.city.settings["horizon"] - situation.now
        self._share = PLANNING_SHARE * min(1.0, EARLY_STAGE_FACTOR * stage_minutes / minutes_left)

    @property
    def is_spent(self) -> bool:
        """Whether the day's time has run out."""
        return not self._day.run.remaining

    def affords_search(self) -> bool:
        """Tell whether there is time for any search at all."""
        return self._day.affords(self._share / 2, self._situation)

    def affordable_scenarios(self, wanted: int) -> int:
        """Return for how many of the `wanted` scenarios there is time."""
        count = wanted
        while count:
            if self._day.affords(self._scenario_share(count) / SCENARIO_SETUPS, self._situation):
                break
            count = count - 1 if count > MIN_SCENARIOS else 0
        return count

    def for_scenario(self, num_scenarios: int) -> Run:
        """Return the budget of the search for one of `num_scenarios` scenarios."""
        return self._day.for_search(self._scenario_share(num_scenarios))

    def for_real_plan(self, num_scenarios: int) -> Run:
        """Return the budget of a search for routes to drive, beside `num_scenarios` scenarios."""
        return self._day.for_search(REAL_PLAN_WEIGHT * self._scenario_share(num_scenarios))

    def _scenario_share(self, num_scenarios: int) -> float:
        # A stage has one real plan before the vote, and with scenarios another one after it.
        num_real_plans = 2 if num_scenarios else 1
        return self._share / (num_scenarios + num_real_plans * REAL_PLAN_WEIGHT)
