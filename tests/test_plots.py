import pytest
from matplotlib import pyplot

from lastmile import InputError, carriers, lockers, satellite


@pytest.mark.parametrize("size", [0, 12])
@pytest.mark.parametrize("paper", [carriers, satellite, lockers])
def test_a_result_draws_on_the_callers_axes(paper, size):
    figure, ax = pyplot.subplots()
    assert paper.solve(paper.generate(size), iterations=1).plot(ax) is ax
    figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_legend().get_texts()
    pyplot.close(figure)


def test_there_is_no_picture_without_a_plan():
    with pytest.raises(InputError, match="no locker in reach"):
        lockers.solve(lockers.generate(strategy="lockers", radius=1)).plot()
