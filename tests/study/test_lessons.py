from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from lastmile import InputError, course
from lastmile.workbook import lessons, notebooks

SOLVED = sorted((Path(__file__).parents[2] / lessons.SOLUTIONS_FOLDER).glob("*.ipynb"))


def test_the_solved_lessons_are_found():
    assert SOLVED


@pytest.mark.parametrize("path", SOLVED, ids=lambda path: path.stem)
def test_the_student_version_is_generated_and_only_the_solved_one_passes(path):
    solved, student = nbformat.read(path, 4), nbformat.read(path.parents[1] / path.name, 4)
    assert student == lessons.make_student_version(solved)
    checks = [cell for cell in solved.cells if cell.source.startswith("course.check(")]
    assert len(checks) >= 3
    assert all(": Right." in cell.outputs[-1].data["text/plain"] for cell in checks)

    names = {"course": course}
    starters = [cell.source for cell in student.cells if "# Put your" in cell.source]
    assert len(starters) >= len(checks)
    assert "SOLUTION" not in nbformat.writes(student)
    assert ": Right." not in nbformat.writes(student)
    for starter in starters:
        exec(starter, names)
    states = [eval(check.source, names).state for check in checks]
    assert set(states) == {"Not answered"}


def test_make_follows_the_solution_but_keeps_what_a_student_typed(workbook):
    def publish(answer):
        cells = [
            new_markdown_cell("[On](../../01_next.ipynb)"),
            new_code_cell(f"answer = {answer}  # SOLUTION"),
            new_markdown_cell("Because.", metadata={"tags": ["solution"]}),
            new_code_cell(f"{answer} + 1"),
        ]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), solved)
        assert notebooks.main(["--only", "lessons"]) == 0
        return [cell.source for cell in nbformat.read(sheet, 4).cells]

    solved = workbook / lessons.SOLUTIONS_FOLDER / "1_first.ipynb"
    solved.parent.mkdir(parents=True)
    sheet = solved.parents[1] / solved.name
    starter = ["[On](../01_next.ipynb)", "answer = ...  # Put your answer here."]
    assert publish(1) == [*starter, "1 + 1"]
    assert publish(2) == [*starter, "2 + 1"]
    sheet.write_text(sheet.read_text().replace("answer = ...", "answer = 7"))
    assert publish(3)[1:] == ["answer = 7  # Put your answer here.", "2 + 1"]
    assert "3 + 1" in (workbook / "build/notebooks/lessons/1_first.ipynb").read_text()


@pytest.mark.parametrize("name", ["9.1", "1.99", "one"])
def test_an_unknown_exercise_is_named(name):
    with pytest.raises(InputError, match=f"no exercise {name}"):
        course.check(name, 1)
