"""Routes on the globe: as GeoJSON, and as an interactive map."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from lastmile import style
from lastmile.output.map_script import SCRIPT
from lastmile.output.sections import Cells, Row, Section

Point = list[float]
RESERVED = ("kind", "section", "vehicle", "stroke", "marker-color")
OFFLINE = "The map needs an internet connection to load Leaflet. routes.html needs none."


def places_of(instance: Any) -> dict[str, Point]:
    """The longitude and latitude of each place that has them, in GeoJSON's order."""
    frames = [frame for frame in instance.frames.values() if {"id", "lat", "lon"} <= {*frame}]
    rows = (row for frame in frames for row in frame[["id", "lon", "lat"]].dropna().to_numpy())
    return {name: [float(lon), float(lat)] for name, lon, lat in rows}


def geojson(instance: Any, sections: Sequence[Section], places: dict[str, Point]) -> dict[str, Any]:
    """A line for each route, and a point for each row of the sheets that has a place."""
    colours = style.colours(s.title for s in sections if s.vehicle is not None)
    way, features = _ways(instance), []
    for section in sections:
        colour = colours.get(section.title, style.GREY)
        about = {"section": section.title, "vehicle": section.vehicle}
        rows = [row for row in section.rows if row.node in places]
        if section.vehicle is not None and len(nodes := [str(row.node) for row in rows]) > 1:
            passed = [nodes[0], *(node for leg in pairwise(nodes) for node in way(*leg))]
            line = [places[node] for node in passed if node in places]
            ours = {"kind": "route", **about, "stroke": colour}
            features.append(_feature("LineString", line, ours, section.facts))
        for row in rows:
            ours = {"kind": _kind(section, row), **about, "marker-color": colour, **row.cells}
            features.append(_feature("Point", places[str(row.node)], ours, dict(row.own)))
    return {"type": "FeatureCollection", "features": features}


def _kind(section: Section, row: Row) -> str:
    return "not visited" if section.vehicle is None else "depot" if row.is_depot else "stop"


def _feature(shape: str, coordinates: Any, ours: Cells, own: Cells) -> dict[str, Any]:
    properties = dict(ours)
    for name, value in own.items():
        while name in properties or name in RESERVED:
            name = f"your {name}"
        properties[name] = value
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _ways(instance: Any) -> Callable[[str, str], list[str]]:
    """The nodes after the first on a leg: along the streets if the instance has any."""
    if "edges" not in instance.frames:
        return lambda one, other: [other]
    from scipy.sparse.csgraph import dijkstra

    from lastmile.tables.streets import graph_of

    ids = pd.Index(instance.nodes["id"])
    graph, row = graph_of(ids, instance.frames["edges"]), {name: k for k, name in enumerate(ids)}

    def backwards(one: str, other: str) -> Iterator[str]:
        before = dijkstra(graph, indices=[row[one]], return_predecessors=True)[1][0]
        yield other
        at = before[row[other]]
        while at >= 0 and at != row[one]:
            yield ids[at]
            at = before[at]

    return lambda one, other: list(backwards(one, other))[::-1]


def interactive(features: dict[str, Any]) -> str:
    """folium makes the page, and the plan goes in afterwards: folium would run it through Jinja
    a second time, and put popups between backticks."""
    import folium  # Slow to import.

    chart: Any = folium.Map(tiles=None, control_scale=True, prefer_canvas=True, font_size="13px")
    # Of the libraries that folium links to, only Leaflet is used.
    chart.default_js, chart.default_css = chart.default_js[:1], chart.default_css[:1]
    streets = folium.TileLayer("OpenStreetMap").add_to(chart)
    shapes = [feature["geometry"] for feature in features["features"]]
    lon, lat = zip(*(s["coordinates"] for s in shapes if s["type"] == "Point"), strict=True)
    chart.fit_bounds([(min(lat), min(lon)), (max(lat), max(lon))], padding=(30, 30), max_zoom=17)
    chart.get_root().title = "Map of the plan"

    head, _, tail = chart.get_root().render().rpartition("</html>")
    page = f"""{head}<script>{SCRIPT}
if (!window.L) document.body.textContent = "{OFFLINE}";
else drawPlan({chart.get_name()}, plan, {streets.get_name()});
</script>
</html>{tail}
"""
    # folium names things at random, and the same plan should give the same file.
    numbers: dict[str, int] = {}
    page = re.sub(
        r"(?<=_)[0-9a-f]{32}\b", lambda name: str(numbers.setdefault(name[0], len(numbers))), page
    )
    data = json.dumps(features, allow_nan=False).replace("<", "\\u003c")
    return page.replace("</head>", f"<script>const plan = {data};</script>\n</head>", 1)
