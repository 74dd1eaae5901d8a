import gurobipy as gp
import pytest

from lastmile import course


def assert_feedback(feedback, hint):
    """No hint means that the answer is right."""
    assert feedback.state == ("Not yet" if hint else "Right"), feedback
    assert feedback.comment
    if hint:
        assert hint in feedback.comment


THREE = {"Cleo": "station", "Finn": "market", "Gia": "market"}
SIX = THREE | {"Ben": "station", "Dev": "station", "Eve": "market"}


@pytest.mark.parametrize(
    ("routes", "collects", "hint"),
    [
        ([["Ada", "station", "market", "Hugo"]], SIX, None),
        ([["Ada", "Ben", "station", "Dev", "Eve", "market", "Hugo"]], THREE, None),
        ([["Ada", "Finn", "Ben", "Dev", "Eve", "Hugo", "Gia", "Cleo"]], {}, "it costs 178.33"),
        ([["Ada", "station", "Hugo"]], SIX, "no van stops there"),
        ([["Hugo", "market", "station", "Ada"]], SIX, "after the window closes"),
        (["Ada", "station"], SIX, "list of lists"),
        ([["Ada", "station"]], ["Ben"], "dictionary"),
    ],
)
def test_plan_by_hand(routes, collects, hint):
    assert_feedback(course.check("5.1", routes, collects), hint)


def each_locker(constraint):
    return lambda model, y, z, least: [model.addConstr(constraint(y, z, f, least)) for f in z]


@pytest.mark.parametrize(
    ("rule", "hint"),
    [
        (each_locker(lambda y, z, f, least: y.sum("*", f) >= least * z[f]), None),
        (each_locker(lambda y, z, f, least: (z[f] == 1) >> (y.sum("*", f) >= least)), None),
        (each_locker(lambda y, z, f, least: y.sum("*", f) >= least), "when z is 0"),
        (each_locker(lambda y, z, f, least: y.sum("*", f) >= 2 * z[f]), "least=3"),
        (each_locker(lambda y, z, f, least: y.sum("*", f) <= least * z[f]), "may still stop"),
        (each_locker(lambda y, z, f, least: y.sum() >= least * z[f]), "may still stop"),
        (each_locker(lambda y, z, f, least: y.sum("*", f) >= z["station"]), "its own example"),
        (each_locker(lambda y, z, f, least: y.sum("*", f) == least * z[f]), "More than the least"),
        (lambda model, y, z, least: None, "no new constraint"),
    ],
)
def test_minimum_parcels_at_a_locker(rule, hint):
    assert_feedback(course.check("5.2", rule), hint)


@pytest.mark.parametrize(
    ("share", "hint"),
    [
        (0.95, None),
        (285 / 300, None),
        (0, "a fraction relaxes"),
        (0.05, "missing"),
        (0.9, "doubles M"),
        (0.97, "service"),
        (0.5, "add the two"),
        (95, "at most 1"),
        ("0.95", "a number"),
    ],
)
def test_share_of_a_loop(share, hint):
    assert_feedback(course.check("5.3", share), hint)


@pytest.mark.parametrize(
    ("function", "hint"),
    [
        (lambda i, j, s, t: max(0, i[1] + s + t - j[0]), None),
        (lambda i, j, s, t: max(max(i) + s + t, min(j)) - min(j), None),
        (lambda i, j, s, t: i[1] + s + t - j[0], "negative"),
        (lambda i, j, s, t: max(0, i[1] + t - j[0]), "still binds"),
        (lambda i, j, s, t: max(0, i[0] + s + t - j[1]), "still binds"),
        (lambda i, j, s, t: 300, "a smaller one"),
        (lambda i, j, s, t: None, "a number"),
    ],
)
def test_smallest_m(function, hint):
    assert_feedback(course.check("5.4", function), hint)


def cut(crosses, needed):
    def rule(model, x, y, inside, customer):
        vans = gp.quicksum(x[i, j] for i, j in x if crosses(i in inside, j in inside))
        model.addConstr(vans >= needed(x, y, list(inside), customer))

    return rule


def enters(tail, head):
    return head and not tail


def parcel(x, y, inside, i):
    return x.sum("*", i) + y.sum(i, inside)


@pytest.mark.parametrize(
    ("rule", "hint"),
    [
        (cut(enters, parcel), None),
        (cut(lambda a, b: a > b, lambda x, y, S, i: 1 - y.sum(i, "*") + y.sum(i, S)), None),
        (cut(enters, lambda x, y, S, i: 1), "rules out a real plan"),
        (cut(enters, lambda x, y, S, i: x.sum("*", i) + y.sum("*", S)), "rules out a real plan"),
        (cut(enters, lambda x, y, S, i: x.sum("*", i)), "so does a fraction"),
        (cut(enters, lambda x, y, S, i: y.sum(i, S)), "so does a fraction"),
        (cut(lambda tail, head: head, parcel), "from outside"),
    ],
)
def test_parcel_cut(rule, hint):
    assert_feedback(course.check("5.5", rule), hint)
