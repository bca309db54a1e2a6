"""A replay as an animated GIF."""

import cmath
import io
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrow, Polygon
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MultipleLocator
from PIL import Image

from ddkl.palette import GREY, INK, WATER
from ddkl_cli.report.replay import Replay

WIDTH, CAPTION, DPI = 8.0, 0.42, 100  # inches, inches, dots per inch
STRIDE, SPEED_UP = 3, 3  # every third frame, at three times the real speed
LAST_PAUSE = 2000  # ms
SHADES = 4  # of each colour: enough for smooth edges, and few enough for a small file


def animate(replay: Replay) -> bytes:
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update({"font.size": 9.5, "text.parse_math": False})
        pictures = list(_pictures(replay))
    palette = _palette([INK, GREY, "white", *(boat.colour for boat in replay.boats)])
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    durations = [round(1000 * replay.period * STRIDE / SPEED_UP)] * len(rest) + [LAST_PAUSE]
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return file.getvalue()


def _palette(colours: list[str]) -> Image.Image:
    """Each colour, fading into the water. With one for all frames, they hold only what changes."""
    shades = [np.linspace(to_rgb(WATER), to_rgb(colour), SHADES + 1) for colour in colours]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique((255 * np.vstack(shades)).round().astype("u1"), axis=0).tobytes())
    return palette


def _pictures(replay: Replay) -> Iterator[Image.Image]:
    west, south, east, north = replay.water
    height = WIDTH * (north - south) / (east - west)
    canvas = FigureCanvasAgg(Figure((WIDTH, height + CAPTION), DPI))
    axes = canvas.figure.add_axes((0, 0, 1, height / (height + CAPTION)), facecolor=WATER)
    axes.set(xlim=(west, east), ylim=(south, north))
    _draw_water(axes, replay)
    canvas.draw()
    water = canvas.copy_from_bbox(canvas.figure.bbox)
    for index in range((len(replay.frames) - 1) % STRIDE, len(replay.frames), STRIDE):
        canvas.restore_region(water)
        for artist in sorted(_moving(axes, replay, index), key=Artist.get_zorder):
            axes.draw_artist(artist)
            artist.remove()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _draw_water(axes: Axes, replay: Replay) -> None:
    west, south, _, north = replay.water
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MultipleLocator(5))
    axes.tick_params(length=0, labelbottom=False, labelleft=False)
    axes.spines[:].set_visible(False)
    axes.grid(color="white")
    axes.set_axisbelow(True)
    axes.text(west + 1, south + 1, "5 m grid", color=GREY)
    for boat in replay.boats:
        x, y, yaw = boat.goal
        axes.add_patch(Circle((x, y), 1.0, fill=False, color=boat.colour, lw=1.3))
        axes.add_patch(_arrow(complex(x, y), cmath.rect(3.3, yaw), 0.16, boat.colour))
    for row, (words, direction) in enumerate(replay.flows):
        place, reach = complex(west + 3, north - 3 - 4 * row), cmath.rect(3, direction)
        axes.add_patch(_arrow(place - reach / 2, reach, 0.3, GREY))
        axes.text(place.real + 2.2, place.imag, words, color=INK, va="center")


def _moving(axes: Axes, replay: Replay, index: int) -> Iterator[Artist]:
    frame = replay.frames[index]
    yield axes.text(0.015, 1.028, frame.caption, color=INK, size=12, transform=axes.transAxes)
    for ends in replay.links:
        x, y = np.transpose([frame.figures[end][:2] for end in ends])
        width, alpha = (2.0, 0.9) if frame.learning else (0.8, 0.3)
        yield from axes.plot(x, y, color=GREY, ls=(-index, (4, 3)), lw=width, alpha=alpha)
    halo = [withStroke(linewidth=3, foreground=WATER)]
    for number, (boat, figure) in enumerate(zip(replay.boats, frame.figures, strict=True)):
        trail = [past.figures[number][:2] for past in replay.frames[: index + 1]]
        yield from axes.plot(*np.transpose(trail), color=boat.colour, lw=1.8)
        place, heading = complex(figure.x, figure.y), cmath.rect(1, figure.yaw)
        hull = place + heading * (np.array(replay.hull) @ (1, 1j))
        yield axes.add_patch(Polygon(np.c_[hull.real, hull.imag], fc=boat.colour, ec=INK, zorder=3))
        for to_port, command in (0.28, figure.left), (-0.28, figure.right):
            stern = place + heading * complex(-replay.length / 2, to_port * replay.beam)
            if abs(command) > 0.05:
                reach = 0.55 * replay.length * command * heading
                yield axes.add_patch(_arrow(stern, reach, replay.beam / 14, INK))
        look: dict[str, Any] = {"color": boat.colour, "ha": "center", "path_effects": halo}
        yield axes.text(figure.x, figure.y + 5.3, boat.name, weight="bold", zorder=5, **look)
        yield axes.text(figure.x, figure.y + 3.8, figure.words, zorder=5, **look)


def _arrow(start: complex, reach: complex, width: float, colour: str) -> FancyArrow:
    return FancyArrow(
        *(start.real, start.imag, reach.real, reach.imag),
        width=width,
        head_width=4 * width,
        head_length=min(5 * width, abs(reach)),
        length_includes_head=True,
        color=colour,
        lw=0,
        zorder=4 if colour == INK else 2,  # thrust lies on the hull, and a goal under it
    )
