"""The nonlinear run: speeds against the standard, and the toll, with their spread over days."""

import numpy as np

from hotcontrol.explore.charts.layers import Layer, Sketch, xy
from hotcontrol.explore.charts.style import BLUE, GREY, INK, ORANGE, RED, chart, frame
from hotcontrol.explore.results import Nonlinear


class PeakCharts:
    def __init__(self, sketch: Sketch) -> None:
        self.figures = speed, toll = [chart(name, "Time (h)") for name in ("speed", "toll")]
        series = {"gp_speed": (speed, RED), "hot_speed": (speed, BLUE), "toll": (toll, ORANGE)}
        self._layers = {
            name: (
                Layer(sketch, plot.patch, color=colour, fill_alpha=0.2, line_alpha=0),
                Layer(sketch, plot.line, color=GREY, line_width=1.5, line_dash="dashed"),
                Layer(sketch, plot.line, color=colour, line_width=2),
            )
            for name, (plot, colour) in series.items()
        }
        self._standard = Layer(sketch, speed.line, color=INK, line_dash="dotted", line_width=2)

    def draw(self, runs: Nonlinear | None, pinned: Nonlinear | None) -> None:
        if runs is None:
            for layers in self._layers.values():
                for layer in layers:
                    layer.show()
            return
        scenario, table, spread = runs.run.scenario, runs.run.table, runs.spread
        comparable = pinned and pinned.run.scenario.units == scenario.units
        old = pinned.run.table if pinned and comparable else table[:0]
        for name, (band, before, line) in self._layers.items():
            lower, upper = (xy(spread["time"], spread[f"{name}_{end}"]) for end in ("low", "high"))
            outline = np.concatenate([lower, upper[::-1]])
            band.show(outline[np.isfinite(outline)])
            before.show(xy(old["time"], old[name]))
            line.show(xy(table["time"], table[name]))
        speed, toll = self.figures
        self._standard.show(xy([0, scenario.duration], scenario.standard_speed))
        speed.yaxis.axis_label = f"Speed ({scenario.units.speed})"
        toll.yaxis.axis_label = f"Toll u ({scenario.units.toll})"
        for plot in self.figures:
            frame(plot.x_range, 0, scenario.duration)
        fastest = max(scenario.hot.free_speed, scenario.gp.free_speed, scenario.standard_speed)
        frame(speed.y_range, 0, 1.08 * fastest)
        tolls = np.concatenate([table["toll"], old["toll"], spread["toll_high"], [0, 0.01]])
        tolls = tolls[np.isfinite(tolls)]
        low, high, axis = tolls.min(), tolls.max(), toll.y_range
        # An axis that stays still shows better what a drag does.
        if low < axis.start or high > axis.end or high - low < 0.6 * (axis.end - axis.start):
            frame(axis, 1.15 * low, 1.15 * high)
