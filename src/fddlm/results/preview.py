"""The command's picture of a solution. It is drawn with Pillow alone, because matplotlib takes
longer to start than a small problem takes to solve."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike
from fddlm.mesh.grid import Grid
from fddlm.results.record import Record
from fddlm.results.section import Section, section

_SIDE, _LEFT, _TOP, _BOTTOM, _RIGHT = 680, 130, 50, 70, 210  # pixels: the plot, and its margins
_BAR, _GAP, _TICK, _LETTERS = 26, 28, 6, 19
_FINER = 3  # outlines are drawn so much larger and then shrunk, which smooths them
_VIRIDIS = "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"


def write_preview(solution: Record, path: PathLike) -> None:
    # Values are interpolated between the samples, so only fine detail or a mask needs many.
    is_plain = isinstance(solution.background, Grid) and solution.unknowns < 20_000
    shown = section(solution, 160 if is_plain else 400 // (solution.background.dim - 1))
    sides = np.array([np.ptp(shown.x), np.ptp(shown.y)])
    shape = sides / sides.max() if shown.is_to_scale else np.array([1, 0.75])
    width, height = (round(_SIDE * share) for share in shape)
    levels = _levels(shown)
    colours = _colours(len(levels) - 1)
    bar_height, bar_left = max(height, 240), _LEFT + width + _GAP
    size = max(_LEFT + width + _RIGHT, 640), _TOP + bar_height + _BOTTOM
    image = Image.new("RGB", size, "white")
    image.paste(_field(shown, levels, colours, width, height), (_LEFT, _TOP))
    _add_outlines(image, shown, width, height)
    bar = Image.fromarray(colours[::-1, None])
    image.paste(bar.resize((_BAR, bar_height), Image.Resampling.NEAREST), (bar_left, _TOP))

    draw, font = ImageDraw.Draw(image), ImageFont.load_default(_LETTERS)

    def write(x: float, y: float, text: str, anchor: str) -> None:
        draw.text((x, y), text, "black", font, anchor)

    bottom, bar_right = _TOP + height, bar_left + _BAR
    draw.rectangle((_LEFT - 1, _TOP - 1, _LEFT + width, bottom), outline="black")
    draw.rectangle((bar_left - 1, _TOP - 1, bar_right, _TOP + bar_height), outline="black")
    for share, text in _ticks(shown.x[0], shown.x[-1], width // 110):
        x = _LEFT + share * width
        draw.line((x, bottom, x, bottom + _TICK), "black")
        write(x, bottom + 2 * _TICK, text, "mt")
    for share, text in _ticks(shown.y[0], shown.y[-1], height // 80):
        y = bottom - share * height
        draw.line((_LEFT - _TICK, y, _LEFT - 1, y), "black")
        write(_LEFT - 2 * _TICK, y, text, "rm")
    for share, text in _ticks(levels[0], levels[-1], bar_height // 70):
        y = _TOP + (1 - share) * bar_height
        draw.line((bar_right, y, bar_right + _TICK, y), "black")
        write(bar_right + 2 * _TICK, y, text, "lm")
    write(_LEFT + width / 2, bottom + 50, "x", "mm")
    write(20, _TOP + height / 2, "y", "mm")
    write(bar_left + _BAR / 2, _TOP - 12, "u", "mm")
    write(_LEFT, _TOP - 30, shown.title, "lm")
    image.save(path, "PNG", compress_level=3)


def _round_step(span: float, most: int) -> float:
    """The least round number of which `most` cover the span."""
    steps = 10 ** np.floor(np.log10(span / most)) * np.array([1, 2, 2.5, 5, 10])
    return float(steps[steps * most >= span * (1 - 1e-9)][0])


def _levels(shown: Section) -> Floats:
    low, high = float(shown.values.min()), float(shown.values.max())
    if shown.is_constant:
        return low + (abs(low) or 1) * np.array([-0.1, 0.1])
    step = _round_step(high - low, 28)
    return step * np.arange(np.floor(low / step + 1e-6), np.ceil(high / step - 1e-6) + 1)


def _ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    """Round values, each as its share of the way from `low` to `high` and as text."""
    step = _round_step(high - low, max(most, 2))
    values = step * np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1) + 0.0
    digits = max(6, int(np.log10(max(abs(low), abs(high)) / step)) + 3)
    return [((value - low) / (high - low), f"{value:.{digits}g}") for value in values.tolist()]


def _colours(count: int) -> np.ndarray:
    stops = np.array(bytearray.fromhex(_VIRIDIS)).reshape(-1, 3)
    places = (np.arange(count) + 0.5) / count * (len(stops) - 1)
    channels = [np.interp(places, np.arange(len(stops)), channel) for channel in stops.T]
    return np.column_stack(channels).astype(np.uint8)


def _field(
    shown: Section, levels: Floats, colours: np.ndarray, width: int, height: int
) -> Image.Image:
    """Bands of colour between the levels, with a darker line where two meet."""
    heights = ((shown.values - levels[0]) / (levels[1] - levels[0])).filled(np.nan)[::-1]
    box = 0.5, 0.5, len(shown.x) - 0.5, len(shown.y) - 0.5  # the outermost samples are on the edge
    coarse = Image.fromarray(heights.astype(np.float32))
    fine = np.asarray(coarse.resize((width, height), Image.Resampling.BILINEAR, box))
    # Without the nudge, rounding would speckle a plateau that lies on a level.
    bands = np.nan_to_num(fine + 1e-4).astype(int).clip(0, len(colours) - 1)
    edges = np.diff(bands, axis=0, append=bands[-1:]) | np.diff(bands, append=bands[:, -1:])
    palette = np.vstack([colours, 0.7 * colours, [255] * 3]).astype(np.uint8)
    entries = np.where(np.isnan(fine), -1, bands + len(colours) * (edges != 0))
    return Image.fromarray(palette.take(entries, axis=0))


def _add_outlines(image: Image.Image, shown: Section, width: int, height: int) -> None:
    corner = np.array([shown.x[0], shown.y[-1]])
    scale = _FINER * np.array([width / np.ptp(shown.x), -height / np.ptp(shown.y)])
    for edges, colour in shown.outlines:
        mask = Image.new("L", (_FINER * width, _FINER * height))
        draw = ImageDraw.Draw(mask)
        for ends in ((edges - corner) * scale).reshape(-1, 4).tolist():
            draw.line(ends, 255, 7)
        image.paste(colour, (_LEFT, _TOP), mask.reduce(_FINER))
