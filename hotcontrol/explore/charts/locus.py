"""The root locus, with the requirement region and a pole to drag."""

import numpy as np
from bokeh.models import WheelZoomTool

from hotcontrol.explore.charts.layers import Layer, Ring, Sketch
from hotcontrol.explore.charts.style import BLUE, GREY, INK, SIDE_COLOURS, chart, frame
from hotcontrol.explore.draft import PAPERS_LAW, Draft
from hotcontrol.explore.results import Linear, Loop


class LocusChart:
    def __init__(self, sketch: Sketch) -> None:
        plot = self._plot = chart("locus")
        self.figures = [plot]
        self._wanted = Layer(sketch, plot.patch, color=BLUE, fill_alpha=0.12, line_alpha=0.4)
        self._edge = Layer(sketch, plot.line, color=INK)
        self._branches = {
            side: Layer(sketch, plot.line, color=colour, line_width=1.5)
            for side, colour in SIDE_COLOURS.items()
        }
        self._starts = Layer(sketch, plot.scatter, marker="x", size=7, color=INK)
        self._ends = Layer(sketch, plot.scatter, size=7, line_color=INK, fill_color=None)
        self._pinned = Layer(sketch, plot.scatter, marker="square", size=8, color=GREY, alpha=0.7)
        self._poles = {
            side: Layer(sketch, plot.scatter, marker="square", size=9, color=colour)
            for side, colour in SIDE_COLOURS.items()
        }
        self.ring = Ring(sketch, plot, snap_to_axis=True)
        self._view: tuple[float, ...] = (-1, 1, -1, 1)
        plot.add_tools(zoom := WheelZoomTool())
        plot.toolbar.active_scroll = zoom

    def draw(self, linear: Linear, pinned: Linear | None, reframe: bool) -> None:
        if linear.loop is None:
            return
        draft, locus = linear.draft, linear.loop.locus
        wanted = locus.region(draft.settling_time, draft.damping)
        if reframe:
            self._frame(linear.loop, wanted)
            self._wanted.show(wanted)
            self._edge.show(locus.damping_line(0) if locus.period else [-1e6j, 1e6j])
        for side in SIDE_COLOURS:
            drawn = side in locus.sides
            self._branches[side].show_pieces(locus.loci[side].loci.T if drawn else [])
            self._poles[side].show(locus.poles[side] if drawn else [])
        self._starts.show_pieces(locus.loci[side].poles for side in locus.sides)
        self._ends.show_pieces(locus.loci[side].zeros for side in locus.sides)
        self._pinned.show()
        if pinned and pinned.loop:  # Its update period, and so its plane, may be another.
            old = pinned.loop.locus
            poles = np.concatenate([old.poles[side] for side in old.sides])
            self._pinned.show(locus.points(old.rates(poles[poles != 0])))

    def _frame(self, loop: Loop, wanted: np.ndarray) -> None:
        """Show the slow poles, and enough of the requirement region to drag a pole into it."""
        left, right, bottom, top = loop.locus.view()
        if loop.locus.period:
            left, right, top = min(left, 0.0), max(right, 1.1), max(top, 0.55)
            if right > 2 or left < -2 or top > 2:
                left, right, top = -1.25, 1.25, 1.15
        else:
            left = min(left, 3 * wanted.real.max())
            right, top = max(right, -left / 6), max(top, -left / 2)
        bottom = -top
        self._view = left, right, bottom, top
        frame(self._plot.x_range, left, right)
        frame(self._plot.y_range, bottom, top)
        labels = ("Re z", "Im z") if loop.locus.period else ("Re s (1/h)", "Im s (1/h)")
        self._plot.xaxis.axis_label, self._plot.yaxis.axis_label = labels

    def put_ring(self, linear: Linear) -> None:
        pole = None
        if linear.loop and linear.draft.rule == PAPERS_LAW:
            pole = linear.loop.locus.dominant(linear.loop.locus.sides[-1])
        self.ring.put(pole, self._view)

    @staticmethod
    def moved(loop: Loop, x: float, y: float, draft: Draft) -> Draft:
        """Return the draft with a pole at this point of the chart."""
        from hotcontrol.design.by_hand import move_pole

        pole = complex(loop.locus.rates(np.array(complex(x, y))))
        omega = loop.locus.omega
        return draft.with_rounded_gains(move_pole(draft.scenario, pole, omega, draft.b_share))
