"""Lay out a plan's sections as a printable web page, with a sheet for each vehicle.

The page has no script and loads nothing, so it works without an internet connection.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lastmile.output.sections import Cell, Record, Row, Section

# With more columns than these, the user's extra columns go on a line of their own below each row,
# so that none is cut off the paper.
MAX_COLUMNS = 10
MAX_EXTRA_COLUMNS = 3
TIME_COLUMNS = ("arrive", "wait until", "leave", "window")

# A sheet's title is in its table's head, so that it is repeated on the vehicle's further pages.
TEMPLATE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{{ title }}</title>
<style>
@page { margin: 12mm; }
body { font: 10pt/1.3 system-ui, sans-serif; color: #000; background: #fff; margin: 0; }
@media screen {
  body { max-width: 64em; margin: auto; padding: 0 1em 2em; }
  section { overflow-x: auto; }
}
@media print {
  nav { display: none; }
  body { font-size: 9pt; }
  section + section { break-before: page; }
}
nav { margin-top: 1em; }
nav a { margin-right: 1em; }
table { border-collapse: collapse; width: 100%; }
h2 { font-size: 1.6em; margin: 1em 0 .2em; }
h2, nav, .facts, .text { overflow-wrap: anywhere; }
.title td { padding: 0 0 .6em; }
.facts span, .below span { display: inline-block; vertical-align: top; margin-right: 1.2em; }
th, td { padding: .35em .45em; text-align: left; vertical-align: top; }
th { border-bottom: 1.5px solid #000; vertical-align: bottom; }
tbody { break-inside: avoid; border-bottom: 1px solid #aaa; }
.text { white-space: pre-line; min-width: 5em; }
.time, .number, .done { width: 1%; font-variant-numeric: tabular-nums; }
td.time { white-space: nowrap; }
.number { text-align: right; }
.below td { padding-top: 0; }
td.done::before { content: ""; display: block; width: 1em; height: 1em; border: 1px solid; }
.broken { border: 2px solid #D55E00; padding: .5em; }
</style>
</head>
<body>
{% if sheets|length > 1 %}
<nav>
  {% for sheet in sheets %}<a href="#sheet-{{ loop.index }}">{{ sheet.title }}</a> {% endfor %}
</nav>
{% endif %}
{% if violations %}
<p class="broken"><b>This plan is not feasible:</b> {{ violations|join("; ") }}.</p>
{% endif %}
{% for sheet in sheets %}
<section id="sheet-{{ loop.index }}"><table>
<thead>
<tr class="title"><td colspan="{{ sheet.columns|length }}"><h2>{{ sheet.title }}</h2>
<div class="facts">
  {% for name, value in sheet.summary.items() %}
<span>{{ name }} <b>{{ value }}</b></span> {% endfor %}
</div></td></tr>
<tr>
  {%- for column in sheet.columns %}
<th class="{{ column.css_class }}">{{ column.heading }}</th>
  {%- endfor -%}
</tr>
</thead>
  {% for extras in sheet.extras_below %}
    {% set row = loop.index0 %}
<tbody><tr>
    {%- for column in sheet.columns %}
<td class="{{ column.css_class }}">{{ column.cells[row] }}</td>
    {%- endfor -%}
</tr>
    {% if extras %}
<tr class="below"><td></td><td class="text" colspan="{{ sheet.columns|length - 1 }}">
      {%- for name, text in extras.items() %}
<span><i>{{ name }}:</i> {{ text }}</span> {% endfor -%}
</td></tr>
    {% endif %}
</tbody>
  {% endfor %}
</table></section>
{% else %}
<p>The plan has nothing to carry.</p>
{% endfor %}
</body>
</html>
"""


class _Column(NamedTuple):
    css_class: str
    heading: str
    cells: list[Cell]


class _Sheet(NamedTuple):
    """A section as the template takes it. `extras_below` has an entry for each row."""

    title: str
    summary: Record
    columns: list[_Column]
    extras_below: list[Mapping[str, str]]


def render_sheets(title: str, sections: Sequence[Section], violations: Sequence[str] = ()) -> str:
    """Make the printable page.

    Parameters
    ----------
    title
        The title of the page.
    sections
        One for each sheet. Each must have at least one row.
    violations
        The rules that the plan breaks, to show at the top. By default there are none.

    Returns
    -------
    str
        The HTML.
    """
    import jinja2  # Slow to import.

    template = jinja2.Template(TEMPLATE, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    sheets = [_lay_out(section) for section in sections]
    return template.render(title=title, sheets=sheets, violations=violations)


def _lay_out(section: Section) -> _Sheet:
    """Leave out the empty columns, put the user's after the id, and end with a box to tick."""
    rows = section.rows
    names = [name for name in rows[0].cells if any(row.cells[name] is not None for row in rows)]
    extra_names = _extra_column_names(rows)
    is_too_wide = (
        len(names) + len(extra_names) > MAX_COLUMNS or len(extra_names) > MAX_EXTRA_COLUMNS
    )

    columns = []
    for name in names:
        cells = ["" if row.cells[name] is None else row.cells[name] for row in rows]
        columns.append(_Column(_css_class(name, cells), name.capitalize(), cells))
        if name == "id" and not is_too_wide:
            for extra in extra_names:
                columns.append(_Column("text", extra, [row.extras.get(extra, "") for row in rows]))
    if section.vehicle is not None:
        columns.append(_Column("done", "Done", [""] * len(rows)))

    extras_below = [row.extras if is_too_wide else {} for row in rows]
    return _Sheet(section.title, section.summary, columns, extras_below)


def _extra_column_names(rows: list[Row]) -> list[str]:
    """List the user's columns. A row lacks its empty ones, so the fullest row gives the order."""
    fullest_first = sorted(rows, key=lambda row: -len(row.extras))
    return list(dict.fromkeys(name for row in fullest_first for name in row.extras))


def _css_class(name: str, cells: list[Cell]) -> str:
    if any(isinstance(cell, int | float) for cell in cells):
        return "number"
    return "time" if name in TIME_COLUMNS else "text"
