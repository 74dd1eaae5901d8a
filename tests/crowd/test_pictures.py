import io
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from lastmile import InputError, crowd
from lastmile.crowd.drawing.animation import trajectory
from lastmile.crowd.drawing.city_map import CityMap


@pytest.fixture(scope="module")
def result():
    day = crowd.generate(20, 0.5, vans=1, bikes=1, drivers=2, reading="paper", seed=1)
    day.modes.loc[1, "cost_per_km"] = 0.0
    day.frames["edges"].loc[:550:2, "one_way"] = True
    return crowd.solve(day, "myopic", iterations=20)


def test_vehicles_move_along_the_streets_and_keep_their_times(result):
    city = CityMap(result.plan.instance)
    km = 0
    for name, stops in result.plan.stops.items():
        times, x, y = trajectory(city, stops)
        assert (np.diff(times) > -1e-9).all()
        assert (np.diff(x) * np.diff(y) == 0).all()  # The grid has no diagonals.
        for stop in stops:
            there = np.interp(stop.start, times, x), np.interp(stop.start, times, y)
            assert there == pytest.approx(city.points([stop.node])[0], abs=1e-6)
        if name.startswith("van"):
            paths = [city.path(one.node, other.node) for one, other in pairwise(stops)]
            km += sum(abs(np.diff(path, axis=0)).sum() for path in paths)
    assert km > 0
    assert km == pytest.approx(result.details["van km"], rel=0.01)


def test_each_mode_has_a_panel(result):
    titles = [ax.get_title().split() for ax in crowd.plot_modes(result.plan).axes]
    assert [words[0] for words in titles] == ["(a)", "(b)", "(c)"]
    assert sum(int(words[-2]) for words in titles) == result.details["served"]


def test_a_day_becomes_a_gif(result, tmp_path):
    crowd.animate(result.plan, frames=5, seconds=1).save(tmp_path / "day.gif")
    with Image.open(tmp_path / "day.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (5, 200)
    empty = crowd.solve(crowd.generate(0), iterations=0).plan
    assert len(crowd.plot_modes(empty).axes) == 1
    film = crowd.animate(empty, frames=2)
    assert Image.open(io.BytesIO(film.gif)).n_frames == 2
    with pytest.raises(InputError, match=r"\.gif"):
        film.save(tmp_path / "day.mp4")
