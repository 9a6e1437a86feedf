"""The Bode and Nyquist plots, with the margins marked."""

from typing import Any

import numpy as np
from bokeh.models import FixedTicker

from hotcontrol.explore.charts.layers import Layer, Sketch, xy
from hotcontrol.explore.charts.style import GREY, INK, RED, SIDE_COLOURS, chart, frame
from hotcontrol.explore.results import Linear

_REACH = 50
"""Nyquist curves are cut this far from the origin, well outside the chart."""


class FrequencyCharts:
    def __init__(self, sketch: Sketch) -> None:
        gain = chart("gain", "", "Gain (dB)", x_axis_type="log")
        phase = chart("phase", "Frequency (rad/h)", "Phase (°)", x_axis_type="log")
        nyquist = chart("nyquist", "Re L", "Im L")
        self.figures = [gain, phase, nyquist]
        gain.xaxis.visible = False
        gain.yaxis.ticker.desired_num_ticks = 4
        phase.yaxis.ticker = FixedTicker(ticks=list(range(-360, 1, 90)))
        frame(phase.y_range, -300, 0)
        frame(nyquist.x_range, -3.5, 1.5)
        frame(nyquist.y_range, -2, 2)
        for plot, level in (gain, 0), (phase, -180):
            plot.hspan([level], color=INK)
        turn = np.linspace(0, 2 * np.pi, 100)
        nyquist.line(np.cos(turn), np.sin(turn), color=INK, line_dash="dotted")
        self._pinned = [Layer(sketch, x.line, color=GREY, line_dash="dashed") for x in self.figures]
        self._curves = {
            side: [Layer(sketch, plot.line, color=colour, line_width=1.5) for plot in self.figures]
            for side, colour in SIDE_COLOURS.items()
        }
        self._margins = [Layer(sketch, plot.line, color=RED, line_width=3) for plot in self.figures]
        nyquist.scatter([-1], [0], marker="cross", size=14, color=INK, line_width=2)

    def draw(self, linear: Linear, pinned: Linear | None, reframe: bool, nyquist: bool) -> None:
        """Draw the Nyquist plot or the Bode plot. The other is hidden, and is left as it was."""
        if linear.loop is None:
            return
        response = linear.loop.response
        if reframe:
            for plot in self.figures[:2]:
                frame(plot.x_range, response.frequency[0], response.frequency[-1])
            gains = np.concatenate([response.gain_db[side] for side in response.sides])
            middle = np.nan_to_num(np.median(gains), posinf=0, neginf=0)
            frame(self.figures[0].y_range, min(-45, middle - 20), max(45, middle + 20))

        def show(layers: list[Layer], triples: list[tuple[Any, Any, Any]]) -> None:
            for place in [2] if nyquist else [0, 1]:
                layers[place].show_pieces(triple[place] for triple in triples)

        for side, layers in self._curves.items():
            show(layers, [_curves(response, side)] if side in response.sides else [])
        show(self._margins, [x for side in response.sides for x in _margins(response, side)])
        old: Any = pinned.loop.response if pinned and pinned.loop else None
        show(self._pinned, [_curves(old, side) for side in old.sides] if old else [])


def _curves(response: Any, side: str) -> tuple[Any, Any, Any]:
    values = response.values[side][abs(response.values[side]) < _REACH]
    return (
        xy(response.frequency, response.gain_db[side]),
        xy(response.frequency, response.phase[side]),
        np.concatenate([values[::-1].conj(), [np.nan], values]),
    )


def _margins(response: Any, side: str) -> list[tuple[Any, Any, Any]]:
    """Return bars from the curves to the lines that they must keep away from."""
    margins = response.margins[side]
    bars: list[tuple[Any, Any, Any]] = []
    if not margins.stable:
        return []

    def read(curve: dict[str, np.ndarray], frequency: float) -> Any:
        return np.interp(frequency, response.frequency, curve[side])

    for factor in margins.gain_low, margins.gain_high:
        if 0 < factor < np.inf:  # The curve crosses −180° where this factor would take it to −1.
            at = response.frequency[np.argmin(abs(factor * response.values[side] + 1))]
            bars.append((xy(at, [0, read(response.gain_db, at)]), [], [-1, -1 / factor]))
    if np.isfinite(at := margins.gain_crossover):
        arc = -np.exp(1j * np.linspace(0, np.angle(-read(response.values, at)), 30))
        bars.append(([], xy(at, [-180, read(response.phase, at)]), arc))
    return bars
