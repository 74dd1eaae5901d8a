"""A day as a short film, in which requests appear and vehicles move along the streets."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lastmile import style
from lastmile.core.arguments import positive_number, whole_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError
from lastmile.core.files import replacing
from lastmile.crowd.drawing.city_map import KIND_COLOURS, KIND_NAMES, CityMap, vehicle_kinds
from lastmile.crowd.plan import Plan, Stop
from lastmile.tables import uses_snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from PIL.Image import Image

MAX_FRAMES = 2000
MIN_FRAME_MILLISECONDS = 20
PALETTE_SIZE = 200
KIND_MARKERS = {"van": "s", "bike": "o", "crowd": "^"}
# A line behind each vehicle shows where it was in this many frames before.
TRAIL_FRAMES = 4


@dataclass(frozen=True)
class Animation:
    """A film that a notebook can show.

    Attributes
    ----------
    gif
        The contents of its GIF file.
    """

    gif: bytes = field(repr=False)

    def save(self, path: str | Path) -> None:
        """Write the film to `path`, which must end in ``.gif``."""
        if Path(path).suffix.lower() != ".gif":
            raise InputError(f"{path}: an animation is saved as a .gif file")
        with replacing(Path(path)) as scratch:
            scratch.write_bytes(self.gif)

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {"image/gif": base64.b64encode(self.gif).decode()}


@uses_snapshot
def animate(plan: Plan, frames: int = 120, seconds: float = 15.0) -> Animation:
    """Make a film of a day, from its opening to its last stop.

    Parameters
    ----------
    plan
        The day as it was driven.
    frames
        The number of pictures, from 2 to 2,000; the default is 120.
    seconds
        How long the film plays; the default is 15 seconds.

    Returns
    -------
    Animation
        A notebook shows it, and its ``save("day.gif")`` writes a file of a few hundred kilobytes.

    Raises
    ------
    InputError
        If `frames` or `seconds` is out of range.
    """
    whole_number("frames", frames, 2, MAX_FRAMES)
    milliseconds = round(1000 * positive_number("seconds", seconds) / frames)
    duration = max(MIN_FRAME_MILLISECONDS, milliseconds)

    first, *others = _render_frames(plan, frames)
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=others, duration=duration, loop=0)
    return Animation(file.getvalue())


def _render_frames(plan: Plan, num_frames: int) -> list["Image"]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL.Image import Dither, Quantize, fromarray

    figure = Figure((7, 4.4), dpi=90, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    scene = _Scene(plan, figure.add_subplot())

    # The layout and the background are drawn once, and each frame adds only what moves.
    canvas.draw()
    figure.set_layout_engine("none")
    for artist in scene.moving_artists:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    times, frame_minutes = np.linspace(scene.start, scene.end, num_frames, retstep=True)

    def render(now: float) -> "Image":
        canvas.restore_region(background)
        scene.show(now, float(frame_minutes))
        for artist in scene.moving_artists:
            figure.draw_artist(artist)
        return fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # The middle of the day has all the colours. One palette lets a frame hold only what changed.
    palette = render(times[num_frames // 2]).quantize(PALETTE_SIZE, Quantize.MAXCOVERAGE)
    return [render(now).quantize(palette=palette, dither=Dither.NONE) for now in times]


def trajectory(city_map: CityMap, stops: Sequence[Stop]) -> Floats:
    """Return three rows, with the minute, x and y of each turn between `stops` on `city_map`."""
    x, y = city_map.points([stops[0].node])[0]
    turns = [[stops[0].departure, x, y]]
    for origin, destination in pairwise(stops):
        path = city_map.path(origin.node, destination.node)
        steps_x, steps_y = np.diff(path, axis=0).T
        distances = np.append(0, np.hypot(steps_x, steps_y).cumsum())
        progress = distances / distances[-1] if distances[-1] else np.linspace(0, 1, len(path))
        minutes = origin.departure + progress * (destination.arrival - origin.departure)
        turns += np.column_stack([minutes, path]).tolist()
    return np.array(turns).T


class _Scene:
    """The artists of the film, which `show` moves to any minute from `start` to `end`."""

    def __init__(self, plan: Plan, ax: "Axes") -> None:
        instance = plan.instance
        requests = instance.requests
        city_map = CityMap(instance)
        stops = [stop for route in plan.stops.values() for stop in route]
        self.start = instance.settings["opens"]
        self.end = max((stop.arrival for stop in stops), default=instance.settings["horizon"])

        service_starts = {stop.about: stop.start for stop in stops if stop.action == "serve"}
        self.request_points = city_map.points(requests["node"])
        self.is_online = requests["revealed"].notna().to_numpy()
        self.revealed_at = requests["revealed"].fillna(-np.inf).to_numpy(float)
        self.served_at = np.array([service_starts.get(name, np.inf) for name in requests["id"]])
        self.rejected_at = np.array([plan.rejected.get(name, np.inf) for name in requests["id"]])

        handovers = [stop for stop in stops if stop.action == "handover"]
        self.handover_points = city_map.points([stop.node for stop in handovers])
        self.handover_times = np.array([stop.start for stop in handovers])

        city_map.draw_streets(ax)
        self.request_markers = [
            _add_markers(ax, "served", marker=".", color="0.7", markersize=4),
            _add_markers(ax, "known in advance", marker="o", color="0.2", markersize=3),
            _add_markers(ax, "came online", marker="o", color=style.PURPLE, markersize=5),
            _add_markers(ax, "rejected" if plan.rejected else None, marker="x", color=style.RED),
        ]
        label = "hand-over" if handovers else None
        self.handover_markers = _add_markers(
            ax, label, marker="D", color="black", markerfacecolor="none", markersize=13
        )
        self.trails = _add_trails(ax, plan)
        self.trajectories = [trajectory(city_map, route) for route in plan.stops.values()]
        city_map.finish(ax)

        self.title = ax.set_title("Minute 0")
        self.moving_artists = [
            *self.request_markers,
            *self.trails,
            self.handover_markers,
            self.title,
        ]
        self.show(self.start, 0.0)

    def show(self, now: float, frame_minutes: float) -> None:
        served = self.served_at <= now
        rejected = self.rejected_at <= now
        waiting = (self.revealed_at <= now) & ~served & ~rejected
        groups = [served, waiting & ~self.is_online, waiting & self.is_online, rejected]
        for markers, group in zip(self.request_markers, groups, strict=True):
            markers.set_data(*self.request_points[group].T)

        since = now - TRAIL_FRAMES * frame_minutes
        is_recent = (since < self.handover_times) & (self.handover_times <= now)
        self.handover_markers.set_data(*self.handover_points[is_recent].T)

        for trail, (times, x, y) in zip(self.trails, self.trajectories, strict=True):
            trail_times = [since, *times[(since < times) & (times < now)], now]
            trail.set_data(np.interp(trail_times, times, x), np.interp(trail_times, times, y))
            trail.set_markevery([-1])

        self.title.set_text(f"Minute {now:.0f}: {served.sum()} served, {waiting.sum()} waiting")


def _add_markers(ax: "Axes", label: str | None, **appearance: Any) -> "Line2D":
    """Add a series of markers that has no points yet."""
    return ax.plot([], [], linestyle="", label=label, **appearance)[0]


def _add_trails(ax: "Axes", plan: Plan) -> list["Line2D"]:
    """Add an empty line for each vehicle. The first of each kind has a label for the legend."""
    kinds = vehicle_kinds(plan.instance)
    labelled = set()
    trails = []
    for name in plan.stops:
        kind = kinds[name]
        trails += ax.plot(
            [],
            [],
            label=None if kind in labelled else KIND_NAMES[kind],
            color=KIND_COLOURS[kind],
            linestyle="-",
            linewidth=1.6,
            marker=KIND_MARKERS[kind],
            markersize=8,
            markeredgecolor="white",
        )
        labelled.add(kind)
    return trails
