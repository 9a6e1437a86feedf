"""Linear against nonlinear response."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hotcontrol.plots.style import BLUE, ORANGE, RED, axes, styled
from hotcontrol.studies.disturbance.response import Response


@styled
def response_plot(response: Response, ax: Axes | None = None) -> Figure:
    """Draw one of a study's `responses`: the linear loop, and nonlinear runs of three sizes."""
    figure, panel = axes(ax, 7.5, 4)
    marker = "o" if response.sampled and len(response.time) < 40 else None
    for (size, run), colour in zip(response.nonlinear.items(), (RED, ORANGE, BLUE), strict=False):
        label = f"Nonlinear, |λ(0)| = {size:.0e}·ρc (gap {response.gaps[size]:.1e})"
        panel.plot(response.time, run, color=colour, lw=2, marker=marker, label=label)
    panel.plot(response.time, response.linear, "k--", lw=1.1, label="Linear model")
    if abs(response.linear).max() > 30:
        panel.set_yscale("symlog", linthresh=1)
    kind = "sampled" if response.sampled else "continuous"
    panel.set(
        title=f"The {kind} loop after a step in HOT density",
        xlabel="Time (h)",
        ylabel="Excess density over its start, λ(t)/|λ(0)|",
    )
    panel.legend()
    return figure
