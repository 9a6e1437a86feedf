"""What the charts share: their look, their lines and the ring that is dragged."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh.events import Pan, PanEnd
from bokeh.models import (
    ColumnDataSource,
    CustomJS,
    LogAxis,
    LogTickFormatter,
    PointDrawTool,
    Range1d,
)
from bokeh.plotting import figure

# The Okabe-Ito colours of `hotcontrol.plots`. page.css repeats them for the keys.
BLUE, RED, GREY, INK, ORANGE = "#0072B2", "#D55E00", "#888888", "#222222", "#E69F00"
SIDE_COLOURS = {"under_critical": "#009E73", "over_critical": "#CC79A7"}


def chart(name: str, x_label: str = "", y_label: str = "", **options: Any) -> Any:
    """Return an empty figure that fills the template's element of this name."""
    ranges: dict[str, Any] = {axis: Range1d(start=1, end=10) for axis in ("x_range", "y_range")}
    plot: Any = figure(
        name=name,
        sizing_mode="stretch_both",
        toolbar_location=None,
        x_axis_label=x_label,
        y_axis_label=y_label,
        min_border_left=52,
        min_border_right=10,
        tools="",
        **ranges,
        **options,
    )
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_label_text_font_size = "12px"
    plot.axis.axis_label_standoff = 2
    plot.axis.minor_tick_line_color = None
    for axis in plot.axis:
        if isinstance(axis, LogAxis):
            axis.formatter = LogTickFormatter(min_exponent=4)
    plot.grid.grid_line_color = "#eeeeee"
    return plot


def frame(axis: Any, low: float, high: float) -> None:
    axis.update(start=float(low), end=float(high))


class Layer:
    """One glyph and its data. Points are complex numbers, x + iy."""

    def __init__(self, glyph: Any, **style: Any) -> None:
        self.source = ColumnDataSource({"x": [], "y": []})
        self.renderer = glyph("x", "y", source=self.source, **style)
        self._points = np.empty(0, complex)

    def show(self, points: Any = ()) -> None:
        points = np.asarray(points, complex).ravel()
        if not np.array_equal(points, self._points, equal_nan=True):
            self._points = points
            self.source.data = {"x": points.real.copy(), "y": points.imag.copy()}

    def show_pieces(self, pieces: Iterable[Any]) -> None:
        """Show several lines or outlines, with gaps between them."""
        gap = [complex(np.nan, np.nan)]
        self.show(np.concatenate([[], *(part for piece in pieces for part in (gap, piece))])[1:])


def xy(x: Any, y: Any) -> np.ndarray:
    """Return points for a `Layer`. Unlike x + 1j·y, this keeps x where y is not finite."""
    return np.stack(np.broadcast_arrays(x, y), axis=-1).astype(float).view(complex)[..., 0]


class Ring:
    """A point that the user drags. The browser sends each movement to the server."""

    def __init__(self, plot: Any, snap_to_axis: bool = False) -> None:
        self._source = ColumnDataSource({"x": [], "y": []}, name=f"{plot.name}-ring")
        style = {"size": 22, "line_color": INK, "line_width": 2, "fill_color": ORANGE}
        ring = plot.scatter("x", "y", source=self._source, fill_alpha=0.45, **style)
        tool = PointDrawTool(renderers=[ring], add=False)
        plot.add_tools(tool)
        plot.toolbar.active_drag = plot.toolbar.active_tap = tool
        args = {"ring": self._source, "name": plot.name, "snap": snap_to_axis, "y": plot.y_range}
        for event, last in (Pan, "false"), (PanEnd, "true"):
            code = f"dragged(name, ring, snap ? (y.end - y.start) / 40 : 0, {last})"
            plot.js_on_event(event, CustomJS(args=args, code=code))

    def put(self, point: complex | None, view: tuple[float, ...]) -> None:
        """Put the ring on `point`, or at the edge of `view` if it lies beyond."""
        left, right, bottom, top = view
        points = [] if point is None else [point]
        self._source.data = {
            "x": [float(np.clip(x.real, left, right)) for x in points],
            "y": [float(np.clip(x.imag, bottom, top)) for x in points],
        }
