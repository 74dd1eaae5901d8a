"""The policy that keeps a pool of plans for sampled futures, and follows one of them."""

import math
from dataclasses import replace

import numpy as np

from lastmile.core.arguments import whole_number
from lastmile.core.run import Run
from lastmile.crowd.multiple_scenario.budget import IterationBudget
from lastmile.crowd.multiple_scenario.fleet_reduction import (
    find_expensive_vans,
    find_spare_vans,
    hold_back,
)
from lastmile.crowd.multiple_scenario.scenarios import Scenario, ScenarioPlan, rank_by_consensus
from lastmile.crowd.multiple_scenario.waiting import restore_waiting, routes_to_drive
from lastmile.crowd.replanning.insertion import insert_requests
from lastmile.crowd.replanning.routing_problem import TripKey, TripSlot, list_slots
from lastmile.crowd.simulation.forecast import Outlook
from lastmile.crowd.simulation.situation import Routes, Situation, planned_requests

# A trial without one of the vans first gets the short share of a stage's iterations. It then gets
# the long share too, unless its plan still costs this many rejections more than the incumbent.
SHORT_TRIAL_SHARE = 0.1
LONG_TRIAL_SHARE = 0.5
HOPELESS_REJECTIONS = 8


class MultipleScenarioPolicy:
    """Plan for several sampled futures, and follow the plan that agrees most with the others.

    At each decision, the policy:

    1. improves the plans of as many scenarios as its budget allows;
    2. ranks the plans by consensus;
    3. at the start of a stage, tries to do without one van after another;
    4. drops the sampled stops from the first plan, and lets vehicles wait for them;
    5. searches once more without sampled requests, if a real one would be rejected.

    Parameters
    ----------
    run
        The budget for the whole day.
    scenarios
        The size of the pool. With 0, it plans for the known requests alone, and nobody waits.

    Attributes
    ----------
    pool
        The scenarios. The first is the one whose plan is followed.
    booked
        The trips of that plan. An insertion counts them as paid for, since otherwise no single
        request would be worth a trip that many will share.
    reserve_vans
        The vans that scenarios must leave at the depot until nothing more is forecast.
    """

    def __init__(self, run: Run, scenarios: int) -> None:
        self.num_scenarios = whole_number("scenarios", scenarios)
        self.uses_forecast = self.num_scenarios > 0
        self.budget = IterationBudget(run, self.uses_forecast)
        self.rng = np.random.default_rng(run.seed)
        self.pool: list[Scenario] = []
        self.booked: set[TripKey] = set()
        self.reserve_vans: list[str] = []

    def __call__(self, situation: Situation) -> Routes:
        """Return the routes for `situation`."""
        if not self.pool:
            shape = (2, len(situation._forecast.ids))
            self.pool = [Scenario(self.rng.random(shape)) for _ in range(self.num_scenarios or 1)]

        routes = None
        if situation.begins_stage or self.budget.remaining():
            routes = self._follow_consensus(situation, situation._outlook(self.uses_forecast))
        if routes is None:
            routes = insert_requests(situation, situation.new, {}, self.booked)
            routes = restore_waiting(routes, situation)

        num_placed = len(planned_requests(routes))
        if num_placed < len(situation.accepted) + len(situation.new):
            rescued = self._avoid_rejections(situation)
            if rescued and len(planned_requests(rescued)) > num_placed:
                return rescued
        return routes

    def _follow_consensus(self, situation: Situation, outlook: Outlook) -> Routes | None:
        """Take steps 1 to 4. Return None if there is no time, or no plan can be driven."""
        num_searched, iterations = self.budget.allocate(situation, outlook, len(self.pool))
        if situation.begins_stage:
            self.reserve_vans = []
            if not num_searched and outlook.expected_requests:
                self._book_all_bikes(situation)

        slots = hold_back(list_slots(situation), self.reserve_vans, outlook.until)
        plans = self._optimise(self.pool[:num_searched], situation, outlook, slots, iterations)
        plans = rank_by_consensus(plans)
        if situation.begins_stage and plans:
            plans[0] = self._reduce_fleet(plans[0], situation, outlook, num_searched * iterations)

        for plan in plans:
            routes = routes_to_drive(plan, situation.city, outlook.until)
            if routes is not None:
                self._follow(plan)
                return routes
        return None

    def _book_all_bikes(self, situation: Situation) -> None:
        """Count every bike's trips as paid for, when there is no time to find those that pay."""
        bikes = [vehicle for vehicle in situation.city.vehicles if vehicle.mode.kind == "bike"]
        self.booked = {slot.key for slot in list_slots(situation, vehicles=bikes)}

    def _follow(self, plan: ScenarioPlan) -> None:
        """Move a plan's scenario to the front of the pool, and book its trips."""
        self.pool.sort(key=lambda scenario: scenario is not plan.scenario)
        self.booked = {key for key, ids in plan.scenario.last_routes.items() if ids}
        num_stops = sum(len(nodes) for nodes in plan.visits)
        self.budget.stops_per_route = num_stops / (len(self.booked) or 1)

    def _reduce_fleet(
        self, incumbent: ScenarioPlan, situation: Situation, outlook: Outlook, iterations: float
    ) -> ScenarioPlan:
        """Do without one van after another for as long as it pays. Idle vans become the reserve."""
        city = situation.city
        expensive_vans = find_expensive_vans(city, incumbent.problem, incumbent.typical_leg_cost)
        while True:
            vehicle_ids = [slot.vehicle.id for slot in incumbent.problem.slots]
            idle, least_used = find_spare_vans(expensive_vans, vehicle_ids, incumbent.visits)
            self.reserve_vans = idle
            if least_used is None:
                return incumbent

            slots = hold_back(incumbent.problem.slots, [*idle, least_used], math.inf)
            trial = replace(incumbent.scenario)  # A copy, in case the trial fails.
            cutoff = incumbent.cost + HOPELESS_REJECTIONS * city.settings["rejection_cost"]
            short_trial = SHORT_TRIAL_SHARE * iterations
            plans = self._optimise([trial], situation, outlook, slots, short_trial)
            if not plans or plans[0].cost < cutoff:
                long_trial = LONG_TRIAL_SHARE * iterations
                plans = self._optimise([trial], situation, outlook, slots, long_trial)
            if not plans or plans[0].cost >= incumbent.cost:
                return incumbent

            incumbent.scenario.last_routes = trial.last_routes
            incumbent = plans[0]._replace(scenario=incumbent.scenario)

    def _avoid_rejections(self, situation: Situation) -> Routes | None:
        """Search with all the vans, and with no sampled request in the way of the real ones."""
        outlook = situation._outlook(uses_forecast=False)
        iterations = self.budget.allocate_rescue(situation, outlook)
        if iterations is None:
            return None

        scenario = Scenario(self.pool[0].draws)
        plans = self._optimise([scenario], situation, outlook, list_slots(situation), iterations)
        return routes_to_drive(plans[0], situation.city, outlook.until) if plans else None

    def _optimise(
        self,
        scenarios: list[Scenario],
        situation: Situation,
        outlook: Outlook,
        slots: list[TripSlot],
        iterations: float,
    ) -> list[ScenarioPlan]:
        """Search each scenario in turn, and return the plans that serve every accepted request."""
        if not slots:
            return []

        plans = []
        for scenario in scenarios:
            run = self.budget.start_search(situation, outlook, iterations, self.rng)
            if not run.remaining:
                break
            plan, iterations_made = scenario.optimise(situation, slots, outlook, run)
            self.budget.charge(situation, outlook, iterations_made, run)
            if plan is not None:
                plans.append(plan)
        return plans
