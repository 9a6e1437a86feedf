"""The look that the charts share."""

from typing import Any

from bokeh.models import (
    LogAxis,
    LogTickFormatter,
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
