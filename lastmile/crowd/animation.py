"""A day as a short film, in which requests appear and vehicles move along the streets."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lastmile import style
from lastmile.core.arguments import positive_number, whole_number
from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError
from lastmile.core.files import replacing
from lastmile.crowd.maps import COLOURS, NAMES, Map, kinds_of
from lastmile.crowd.plan import Plan, Stop
from lastmile.tables import uses_snapshot

MOST_FRAMES, PALETTE_SIZE = 2000, 200
MARKERS = {"van": "s", "bike": "o", "crowd": "^"}
# A vehicle trails its way of the last few frames.
TRAIL = 4


@dataclass(frozen=True)
class Animation:
    """A notebook shows it."""

    gif: bytes = field(repr=False)

    def save(self, path: str | Path) -> None:
        if Path(path).suffix.lower() != ".gif":
            raise InputError(f"{path}: an animation is saved as a .gif file")
        with replacing(Path(path)) as scratch:
            scratch.write_bytes(self.gif)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"image/gif": base64.b64encode(self.gif).decode()}


def track(city: Map, stops: Sequence[Stop]) -> Floats:
    """The minute, x and y of each turn in a vehicle's day."""
    rows = [[stops[0].departure, *city.points([stops[0].node])[0]]]
    for one, other in pairwise(stops):
        way = city.way(one.node, other.node)
        along = np.r_[0, np.hypot(*np.diff(way, axis=0).T).cumsum()]
        share = along / along[-1] if along[-1] else np.linspace(0, 1, len(way))
        rows += np.c_[one.departure + share * (other.arrival - one.departure), way].tolist()
    return np.array(rows).T


@uses_snapshot
def animate(plan: Plan, frames: int = 120, seconds: float = 15.0) -> Animation:
    """The day from its opening to its last stop, as a GIF that plays for `seconds`."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    whole_number("frames", frames, 2, MOST_FRAMES)
    pause = max(20, round(1000 * positive_number("seconds", seconds) / frames))
    figure = Figure((7, 4.4), dpi=90, layout="constrained")
    canvas: Any = FigureCanvasAgg(figure)
    scene = _Scene(plan, figure.add_subplot())
    canvas.draw()
    figure.set_layout_engine("none")
    for artist in scene.artists:
        artist.set_animated(True)
    canvas.draw()
    background, pictures = canvas.copy_from_bbox(figure.bbox), list[Image.Image]()
    times, step = np.linspace(*scene.span, frames, retstep=True)
    palette = None
    # The middle of the day has all the colours. One palette lets a frame hold only what changed.
    for now in [times[frames // 2], *times]:
        canvas.restore_region(background)
        scene.show(now, float(step))
        for artist in scene.artists:
            figure.draw_artist(artist)
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        palette = palette or picture.quantize(PALETTE_SIZE, Image.Quantize.MAXCOVERAGE)
        pictures.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
    file = io.BytesIO()
    pictures[1].save(file, "GIF", save_all=True, append_images=pictures[2:], duration=pause, loop=0)
    return Animation(file.getvalue())


class _Scene:
    def __init__(self, plan: Plan, ax: Any) -> None:
        instance, kinds = plan.instance, kinds_of(plan.instance)
        city, requests, opens = Map(instance), instance.requests, instance.settings["opens"]
        stops = [stop for route in plan.stops.values() for stop in route]
        self.span = opens, max([stop.arrival for stop in stops] or [instance.settings["horizon"]])
        self.points, self.online = city.points(requests["node"]), requests["revealed"].notna()
        self.revealed = requests["revealed"].fillna(-np.inf).to_numpy(float)
        begins = {stop.about: stop.start for stop in stops if stop.action == "serve"}
        self.served = np.array([begins.get(name, np.inf) for name in requests["id"]])
        self.rejected = np.array([plan.rejected.get(name, np.inf) for name in requests["id"]])
        meetings = [stop for stop in stops if stop.action == "handover"]
        self.met_at = city.points([stop.node for stop in meetings])
        self.met = np.array([stop.start for stop in meetings])

        def marks(label: str | None, **look: Any) -> Any:
            return ax.plot([], [], **{"linestyle": "", "label": label} | look)[0]

        city.draw_streets(ax)
        self.states = [
            marks("served", marker=".", color="0.7", markersize=4),
            marks("known in advance", marker="o", color="0.2", markersize=3),
            marks("came online", marker="o", color=style.PURPLE, markersize=5),
            marks("rejected" if plan.rejected else None, marker="x", color=style.RED),
        ]
        ring = {"marker": "D", "color": "black", "markerfacecolor": "none", "markersize": 13}
        self.rings = marks("hand-over" if meetings else None, **ring)
        self.vehicles, named = [], set()
        for name, route in plan.stops.items():
            kind = kinds[name]
            look = {"marker": MARKERS[kind], "markersize": 8, "markeredgecolor": "white"}
            look |= {"color": COLOURS[kind], "linestyle": "-", "linewidth": 1.6}
            line = marks(None if kind in named else NAMES[kind], **look)
            self.vehicles.append((line, track(city, route)))
            named.add(kind)
        city.frame(ax)
        self.title = ax.set_title("Minute 0")
        self.artists = [*self.states, *(line for line, _ in self.vehicles), self.rings, self.title]
        self.show(opens, 0.0)

    def show(self, now: float, step: float) -> None:
        served, rejected = self.served <= now, self.rejected <= now
        waiting = (self.revealed <= now) & ~served & ~rejected
        groups = served, waiting & ~self.online, waiting & self.online, rejected
        for marks, group in zip(self.states, groups, strict=True):
            marks.set_data(*self.points[np.asarray(group)].T)
        since = now - TRAIL * step
        self.rings.set_data(*self.met_at[(since < self.met) & (self.met <= now)].T)
        for line, (times, x, y) in self.vehicles:
            trail = np.r_[since, times[(since < times) & (times < now)], now]
            line.set_data(np.interp(trail, times, x), np.interp(trail, times, y))
            line.set_markevery([-1])
        self.title.set_text(f"Minute {now:.0f}: {served.sum()} served, {waiting.sum()} waiting")
