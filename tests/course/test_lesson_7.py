import math

import pytest

from lastmile import course, crowd
from lastmile.course.one_van_day import as_instance, draw_calls, replay


def assert_feedback(feedback, hint):
    """No hint means that the answer is right."""
    assert feedback.state == ("Not yet" if hint else "Right"), feedback
    assert feedback.comment
    if hint:
        assert hint in feedback.comment


@pytest.mark.parametrize(
    ("extra", "hint"),
    [
        (19, None),
        (42.47 - 23.47, None),
        (8, "How many parcels"),
        (30, "something cheaper"),
        (42.47, "on top of"),
        (4, "minute 45"),
        ("19", "a number"),
    ],
)
def test_wrong_side(extra, hint):
    assert_feedback(course.check("7.1", extra), hint)


def with_flags(kind="B", weighted=True, size=3):
    def rule(model, rejected, chance, risk):
        bad = model.addVars(chance, vtype=kind)
        model.addConstrs(rejected.sum(s, "*") <= size * bad[s] for s in chance)
        model.addConstr((bad.prod(chance) if weighted else bad.sum() / len(chance)) <= risk)

    return rule


def expected_rejections(model, rejected, chance, risk):
    model.addConstr(sum(chance[s] * rejected[s, j] for s, j in rejected) <= risk)


@pytest.mark.parametrize(
    ("rule", "hint"),
    [
        (with_flags(), None),
        (with_flags(kind="C"), "count in full"),
        (with_flags(size=1), "counts once"),
        (with_flags(weighted=False), "with its chance"),
        (expected_rejections, "counts once"),
        (lambda model, rejected, chance, risk: None, "still allowed"),
    ],
)
def test_chance_constraint(rule, hint):
    assert_feedback(course.check("7.2", rule), hint)


def best_mean(costs):
    return costs.mean(axis=1).min()


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda costs, groups: sum(best_mean(costs[g]) * len(g) / 4 for g in groups), None),
        (lambda costs, groups: sum(best_mean(costs[g]) for g in groups) / len(groups), "likelier"),
        (lambda costs, groups: costs.min().mean(), "perfect information"),
        (lambda costs, groups: best_mean(costs), "ignores the forecast"),
        (lambda costs, groups: 24.9, "average over all"),
        (lambda costs, groups: costs.min(), "one number"),
    ],
)
def test_cost_with_forecast(function, hint):
    assert_feedback(course.check("7.3", function), hint)


def km_left(situation, route):
    (here, clock, *_), total = situation.positions["van"], 0
    for request in route:
        leg = situation.city.km[here, request.place]
        here, clock, total = request.place, clock + 3 * leg + 5, total + leg
        if clock - 5 > request.latest:
            return math.inf
    return total + situation.city.km[here, 0]


def policy(gaps=lambda size: [size], accepts=lambda *_: True, most=None, forgets=False):
    def decide(situation):
        route = [situation.accepted[n] for trip in situation.routes["van"] for n in trip.requests]
        route = [] if forgets else route
        for request in situation.new[:most]:
            options = [[*route[:k], request, *route[k:]] for k in gaps(len(route))]
            longer = min(options, key=lambda option: km_left(situation, option))
            detour = km_left(situation, longer) - km_left(situation, route)
            if detour < math.inf and accepts(detour, len(route), situation.now):
                route = longer
        return {"van": [crowd.Trip([request.id for request in route], 0, 300)]}

    return decide


def everyone(situation):
    ahead = [name for trip in situation.routes["van"] for name in trip.requests]
    return {"van": [crowd.Trip(ahead + [request.id for request in situation.new], 0, 300)]}


def anywhere(size):
    return range(size + 1)


@pytest.mark.parametrize(
    ("answer", "hint"),
    [
        (policy(), None),
        (policy(most=1), "same minute"),
        (policy(accepts=lambda *_: False), "each request that fits"),
        (policy(gaps=anywhere), "to the end"),
        (policy(forgets=True), "was dropped"),
        (everyone, "The checker says: van"),
        (lambda situation: None, "also if nobody is new"),
    ],
)
def test_first_come_first_served(answer, hint):
    assert_feedback(course.check("7.4", answer), hint)


@pytest.mark.parametrize(
    ("rule", "hint"),
    [
        (lambda detour, waiting, now: detour < 6, None),
        (lambda detour, waiting, now: detour < 10, "later callers"),
        (lambda detour, waiting, now: detour < 3, "stands idle"),
        (lambda detour, waiting, now: None, "Return True"),
    ],
)
def test_acceptance_rule(rule, hint):
    assert_feedback(course.check("7.5", rule), hint)


def test_the_further_goal_can_be_reached():
    def rule(detour, waiting, now):
        return detour < (10 if now > 165 else 7.5 - waiting)

    assert "hard to beat" in course.check("7.5", rule).comment


@pytest.mark.parametrize("seed", range(4))
def test_the_quick_replay_costs_what_the_simulator_does(seed):
    def accepts(detour, waiting, now):
        return detour < 9 - waiting + now / 90

    played = crowd.solve(as_instance(draw_calls(seed)), policy=policy(anywhere, accepts))
    assert played.objective == pytest.approx(replay(draw_calls(seed), accepts))
