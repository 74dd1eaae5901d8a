import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from lastmile import InputError
from lastmile.study import Study

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")


@pytest.fixture
def save(workbook):
    """Save a table, and return the paths of its CSV and LaTeX files."""
    study = Study("01_test")

    def save(table, caption="Costs", name="table_1", **options):
        study.table(name, table, caption, **options)
        return study.path(f"{name}.csv"), study.path(f"{name}.tex")

    return save


def complaints_of_latex(paths, folder):
    """Compile the tables on A4 paper, with only the packages that they name."""
    texts = [path.read_text(encoding="utf-8") for path in paths]
    packages = sorted({line for text in texts for line in re.findall(r"(?m)^% (\\usep.*)", text)})
    lines = [r"\documentclass[11pt]{article}", r"\usepackage[a4paper,margin=2.5cm]{geometry}"]
    lines += [*packages, r"\begin{document}"]
    for path, text in zip(paths, texts, strict=True):
        lines += [rf"\typeout{{TABLE {path.parent.name}/{path.name}}}", text, r"\clearpage"]
    (folder / "all.tex").write_text("\n".join([*lines, r"\end{document}"]), encoding="utf-8")
    subprocess.run(["pdflatex", "-interaction=batchmode", "all"], cwd=folder, capture_output=True)

    log = (folder / "all.log").read_text(encoding="latin-1")
    sections = log.split("\nTABLE ")[1:]
    assert len(sections) == len(paths)
    fault = r"(?m)^(?:! |Overfull |Missing character|.*Float too large|.*multiply.defined).*"
    return {text.split("\n")[0]: found for text in sections if (found := re.findall(fault, text))}


@needs_latex
def test_every_committed_table_compiles_and_fits_a_page(root, tmp_path):
    paths = sorted(root.glob("figures/*/*.tex"))
    assert len(paths) > 47
    assert complaints_of_latex(paths, tmp_path) == {}


@needs_latex
def test_wide_long_and_wordy_tables_fit_a_page(save, tmp_path):
    rng = np.random.default_rng(0)
    words = ["a", "50%", "MWM", "[x]", "≤", "cost_1", "neighbourhood", "*", "#&", "-3"]
    paths = []
    for number in range(8):
        num_rows, num_groups = rng.choice([2, 30, 90]), rng.choice([1, 4, 13])
        groups = [
            f"{' '.join(rng.choice(words, rng.integers(1, 7)))} {k}" for k in range(num_groups)
        ]
        columns = pd.MultiIndex.from_product([groups, ["paper", "ours"]])
        values = rng.normal(0, 10.0 ** rng.integers(0, 6), (num_rows, len(columns)))
        table = pd.DataFrame(values, columns=columns)
        for k in range(number % 3):
            table[f"why {k}", ""] = [" ".join(rng.choice(words, 20)) for _ in range(num_rows)]
        paths.append(save(table, name=f"table_{number}", note="5% of $1", bold="min")[1])
    assert complaints_of_latex(paths, tmp_path) == {}


@needs_latex
def test_a_table_that_overflows_is_noticed(tmp_path):
    path = tmp_path / "wide.tex"
    path.write_text(r"\begin{table}\begin{tabular}{l}" + "wide " * 30 + r"\end{tabular}\end{table}")
    assert "Overfull" in str(complaints_of_latex([path], tmp_path))


def test_latex_numbers_the_table_and_only_a_caption_may_be_latex(save):
    table = pd.DataFrame({"$x$": [r"\alpha"]})
    latex = save(table, r"Table 4. Gaps for $\alpha$")[1].read_text()
    assert r"\caption{Gaps for \$\textbackslash{}alpha\$}\label{tab:01-test-table-1}" in latex
    latex = save(table, r"Gaps for $\alpha$", latex=True)[1].read_text()
    assert r"\caption{Gaps for $\alpha$}" in latex
    assert r"\$x\$" in latex
    assert r"\textbackslash{}alpha \\" in latex


@pytest.mark.parametrize(
    ("bold", "expected"),
    [
        ("min", ["1.00", "1.00", "3.0 $\\pm$ 9.0"]),
        ("max", ["2.00", "5.00"]),
        (pd.DataFrame({"b": [True]}, index=[1]), ["5.00"]),
    ],
)
def test_the_best_values_of_a_row_are_bold(save, bold, expected):
    table = pd.DataFrame({"a": [1.001, None], "b": [2.0, 5], "c": [1.0, "3.0 ± 9.0"]})
    latex = save(table, bold=bold)[1].read_text()
    assert re.findall(r"\\textbf\{\\boldmath (.*?)\}", latex) == expected
    with pytest.raises(InputError, match="bold"):
        save(table, bold="best")


def test_a_csv_table_has_one_number_in_a_cell_and_no_formula(save):
    table = pd.DataFrame({"gap": ["-1.5 ± 0.2", "3.0"], "=cost": [-2.0, 1]}, index=["@é", "-x"])
    content = save(table)[0].read_bytes()
    assert content.startswith(b"\xef\xbb\xbf")
    assert content.decode("utf-8-sig").splitlines() == [
        ',gap,"gap (95% interval, plus or minus)",\'=cost',
        "'@é,-1.5,0.2,-2.00",
        "'-x,3.0,,1.00",
    ]


def test_our_means_stand_beside_the_papers_table_and_a_failed_run_leaves_a_hole(workbook):
    study = Study("01_test")
    paper = pd.DataFrame({"size": [9, 5, 7], "gap": [1.0, 2.0, 3.0], "time": 4}).set_index("size")
    runs = pd.DataFrame({"size": [5, 5, 5, 9, 9], "gap": [9, 10, 11, 1, None], "seed": 0})
    study.table_beside_paper("table_1", paper, runs, "Gaps", titles={"size": "orders"}, decimals=1)
    assert study.path("table_1.csv").read_text().splitlines() == [
        'orders,gap paper,gap ours,"gap ours (95% interval, plus or minus)"',
        "9,1.0,,",
        "5,2.0,10.0,2.5",
        "7,3.0,,",
    ]
    with pytest.raises(InputError, match="need a column"):
        study.table_beside_paper("table_1", paper, runs[["gap"]], "Gaps")
