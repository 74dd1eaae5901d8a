"""Each picture of the lessons shows what it is given."""

from types import SimpleNamespace

import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgba

from lastmile import style
from lastmile.course import drawing_packing, drawing_pricing, drawing_routes

WEIGHT = {"A": 60, "B": 30, "C": 50}
PLACES = {"depot": (0, 0), "Ada": (1, 2), "Ben": (3, 1), "market": (2, 3)}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def texts(ax):
    return [text.get_text() for text in ax.texts]


def count_orange(ax):
    return sum(patch.get_facecolor() == to_rgba(style.ORANGE) for patch in ax.patches)


def test_parcels_have_their_sizes_and_the_limit():
    (ax,) = drawing_packing.draw_parcels(WEIGHT, 100, "kg", "a van").axes
    assert texts(ax) == ["60", "30", "50", "a van"]


def test_each_plan_gets_a_lettered_panel_with_its_marked_parcels():
    plans = {"one": [["A", "B"], ["C"]], "two": [["A"], ["C", "B"]]}
    first, second = drawing_packing.draw_vans(plans, WEIGHT, 100, marked=["", "B"]).axes
    assert second.get_title(loc="left") == "(b) two"
    assert texts(second) == ["A 60", "C 50", "B 30"]
    assert (count_orange(first), count_orange(second)) == (0, 1)


def test_an_unused_pattern_is_left_out():
    plan = {(1, 1, 0): 2.5, (0, 0, 2): 0.0, (0, 3, 0): 1}
    (ax,) = drawing_packing.draw_patterns({"plan": plan}, WEIGHT, 100).axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2.5", "1"]
    assert texts(ax) == ["60", "30", "30", "30", "30"]


def test_a_node_stands_above_the_middle_of_its_leaves():
    (ax,) = drawing_packing.draw_trees({"tree": [(), (0,), (0, 0), (0, 1)]}, [60, 30]).axes
    assert ax.collections[-1].get_offsets().tolist() == [[0.5, 0], [0.5, 1], [0, 2], [1, 2]]


def test_a_step_highlights_only_the_orders_that_it_moved():
    bike = ("noon", "bike", 1)
    day = SimpleNamespace(volume=WEIGHT, room={"noon": 200}, capacity={bike: 100})
    steps = {"first": {"A": bike}, "second": {"A": bike, "B": bike}}
    axes = drawing_packing.draw_slots(steps, day, before={}, missing="Waiting").axes
    assert [count_orange(ax) for ax in axes] == [1, 1]
    assert [ax.get_xlabel() for ax in axes] == ["Waiting: B, C", "Waiting: C"]


def test_the_town_has_each_districts_costs():
    stop = {("near", "early"): 2, ("near", "noon"): 3, ("far", "early"): 9}
    (ax,) = drawing_pricing.draw_town({"near": 4, "far": 8}, stop).axes
    assert "near: 4 orders\na stop costs 2 early, 3 noon" in texts(ax)


def test_what_a_response_leaves_goes_by_express():
    responses = {"response": {("near", "early"): 15}}
    (ax,) = drawing_pricing.draw_responses(responses, {"near": 20, "far": 40}, ["early"]).axes
    assert [bar.get_height() for bar in ax.patches] == [15, 5, 0, 40]


def test_a_grid_frames_the_marked_tariffs():
    grid = {(1, 1): 1, (1, 2): 2, (2, 1): 3, (2, 2): 4}
    (ax,) = drawing_pricing.draw_grids({"revenue": grid}, marked=[[(2, 1)]]).axes
    assert [frame.get_xy() for frame in ax.patches] == [(1.5, 0.5)]


def test_maps_share_one_legend_of_what_they_show():
    figure, (left, right) = drawing_routes.maps("left", "right")
    drawing_routes.draw_places(left, PLACES, locker=["market"], waiting=[])
    drawing_routes.draw_places(right, PLACES, crowd_driver=["Ben"])
    (legend,) = figure.legends
    assert texts(legend) == ["depot", "customer", "locker", "crowd driver"]


def test_a_map_has_routes_loops_pickups_and_fractional_flows():
    _, (ax,) = drawing_routes.maps("map")
    drawing_routes.draw_routes(ax, PLACES, [["Ada", "Ben"], []])
    drawing_routes.draw_loops(ax, PLACES, [["Ada", "Ben", "market"]])
    drawing_routes.draw_pickups(ax, PLACES, [("Ben", "market")])
    drawing_routes.draw_flows(ax, PLACES, {("Ada", "Ben"): 0.25, ("Ben", "Ada"): 0.5})
    assert [list(line.get_xdata()) for line in ax.lines] == [
        [0, 1, 3, 0],
        [1, 3, 2, 1],
        [3, 2],
        [1, 3],
    ]
    assert texts(ax) == ["0.75"]


def test_a_timetable_marks_a_late_service():
    stops = pd.DataFrame({"node": ["depot", "Ada", "Ben"], "start": [0, 10, 70]})
    (ax,) = drawing_routes.draw_timetable(stops, {"Ada": (0, 60), "Ben": (0, 60)}).axes
    (late,) = [line for line in ax.lines if line.get_label() == "too late"]
    assert list(late.get_xdata()) == [70]


def test_the_lowest_cost_of_each_morning_is_framed():
    ax, _ = drawing_routes.draw_costs(pd.DataFrame({"west": [1, 4], "east": [5, 3]})).axes
    assert [text.get_text() for text in ax.texts if text.get_bbox_patch()] == ["1.00", "3.00"]
