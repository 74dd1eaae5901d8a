"""Save a comparison's table and figure, in the forms that a paper needs."""

import io
import re
import warnings
from pathlib import Path

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from lastmile.core.errors import InputError
from lastmile.core.files import save_files
from lastmile.study.reporting.figures import SAVED_DPI
from lastmile.study.reporting.latex import escape_latex
from lastmile.tables.writing.saving import csv_files

FORMATS = {"mean gap (%)": "z.2f", "worst gap (%)": "z.2f", "mean time (s)": ".3f"}
SMALLEST_P_VALUE = 0.001
LATEX_TABLE = r"""% \usepackage{booktabs}
\begin{table}
\centering\small
\caption{<caption>}
\label{tab:<name>}
\setlength{\tabcolsep}{4pt}
\begin{tabular}{p{3.2cm}rrrrrrrrr}
\toprule
 & & \multicolumn{2}{c}{Gap (\%)} & At best & Mean & \multicolumn{4}{c}{Against the first method} \\
\cmidrule(lr){3-4}\cmidrule(l){7-10}
Method & Failures & mean & worst & known & time (s) & wins & ties & losses & $p$ \\
\midrule
<rows>
\bottomrule
\end{tabular}
\par\smallskip
{\footnotesize Gaps are to the best known values. Gaps and times leave out the instances on which a
method failed. A failure loses against any plan. $p$ is from Wilcoxon's two-sided signed-rank test.}
\end{table}
"""


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Round the cells of a comparison's `table`, and put a dash where there is no value."""

    def cell_text(value: float, column: str) -> str:
        if pd.isna(value):
            return "–"
        if column == "p-value":
            return f"<{SMALLEST_P_VALUE}" if value < SMALLEST_P_VALUE else f"{value:.3f}"
        return format(value, FORMATS.get(column, ".0f"))

    cells = {
        column: [cell_text(value, column) for value in table[column]] for column in table.columns
    }
    return pd.DataFrame(cells, index=table.index)


def save(
    folder: Path,
    name: str,
    caption: str,
    table: pd.DataFrame,
    figure: Figure,
    profiles: pd.DataFrame,
    runs: pd.DataFrame,
) -> list[Path]:
    """Write the files that `Comparison.save` describes, all of them or none."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise InputError(f"name may hold only letters, digits, - and _, so {name!r} won't do")
    tables = {name: table.reset_index(), f"{name}_profile": profiles, f"{name}_runs": runs}
    files = csv_files(tables) | {
        f"{name}.tex": _latex(table, name, caption).encode(),
        f"{name}_profile.pdf": _picture(figure, "pdf"),
        f"{name}_profile.png": _picture(figure, "png"),
    }
    for message in save_files(folder.expanduser(), f"comparison {name}", files):
        warnings.warn(message, stacklevel=3)
    return [folder.expanduser() / file for file in sorted(files)]


def _latex(table: pd.DataFrame, name: str, caption: str) -> str:
    rows = [
        r"\raggedright " + " & ".join(map(escape_latex, row)) + r" \\"
        for row in as_text(table).itertuples()
    ]
    parts = {"caption": escape_latex(caption), "name": name, "rows": "\n".join(rows)}
    return re.sub(r"<(\w+)>", lambda match: parts[match[1]], LATEX_TABLE)


def _picture(figure: Figure, file_format: str) -> bytes:
    content = io.BytesIO()
    metadata = {"CreationDate": None} if file_format == "pdf" else None
    with rc_context({"pdf.fonttype": 42}):  # Publishers reject Type 3 fonts.
        figure.savefig(content, format=file_format, dpi=SAVED_DPI, metadata=metadata)
    return content.getvalue()
