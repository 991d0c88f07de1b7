"""Line charts as inline SVG."""

from collections.abc import Sequence
from html import escape
from itertools import groupby
from math import ceil, floor, log10
from typing import Final, NamedTuple

from smppstack.bench.wording import number

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS: Final = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_WIDTH, _HEIGHT = 480, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 54, 464, 10, 164
_MOST_DOTS: Final = 16


class Line(NamedTuple):
    """One series of a chart."""

    name: str
    points: Sequence[tuple[float, float | None]]
    """None leaves a gap."""
    colour: int
    is_dashed: bool = False


def chart(title: str, across: str, lines: Sequence[Line], labels: Sequence[str] = ()) -> str:
    """Both axes start at 0. With `labels`, x is a place among them."""
    ys = _ticks(max((y or 0 for line in lines for _, y in line.points), default=0))
    if labels:
        xs = {float(place): label for place, label in enumerate(labels)}
        first, last = -0.5, len(labels) - 0.5
    else:
        first, last = 0.0, max((x for line in lines for x, _ in line.points), default=0) or 1
        xs = {tick: number(tick) for tick in _ticks(last) if tick <= last}

    def left(x: float) -> float:
        return round(_LEFT + (x - first) / (last - first) * (_RIGHT - _LEFT), 1)

    def top(y: float) -> float:
        return round(_BOTTOM - y / ys[-1] * (_BOTTOM - _TOP), 1)

    shapes = [f'<path class="grid" d="M{_LEFT} {top(y)}H{_RIGHT}"/>' for y in ys]
    shapes += [_text(_LEFT - 6, top(y) + 4, number(y), "end") for y in ys]
    shapes += [_text(left(x), _BOTTOM + 16, label) for x, label in xs.items()]
    shapes.append(_text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, across))
    for line in lines:
        for _, group in groupby(line.points, lambda point: point[1] is None):
            run = [(left(x), top(y)) for x, y in group if y is not None]
            shapes += _stroke(line, run, len(run) == 1 or len(line.points) <= _MOST_DOTS) if run else ()
    legend = "".join(
        f'<span><i style="border-top:2px {"dashed" if line.is_dashed else "solid"} {_colour(line)}"></i>'
        f"{escape(line.name)}</span>"
        for line in lines
    )
    return (
        f"<figure><figcaption><b>{escape(title)}</b>{legend}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join(shapes)}</svg></figure>"
    )


def _ticks(highest: float) -> list[float]:
    """Round numbers from 0 to `highest` or just past it."""
    highest = highest or 1
    unit = 10.0 ** floor(log10(highest / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor * 5 >= highest)
    return [step * place for place in range(ceil(highest / step) + 1)]


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(text)}</text>'


def _colour(line: Line) -> str:
    return COLOURS[line.colour % len(COLOURS)]


def _stroke(line: Line, run: list[tuple[float, float]], has_dots: bool) -> list[str]:
    dashes = ' stroke-dasharray="5 4"' if line.is_dashed else ""
    points = " ".join(f"{x},{y}" for x, y in run)
    dots = [f'<circle cx="{x}" cy="{y}" r="2.5" fill="{_colour(line)}"/>' for x, y in run if has_dots]
    return [f'<polyline points="{points}" stroke="{_colour(line)}"{dashes}/>', *dots]
