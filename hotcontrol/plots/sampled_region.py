"""The stability region of the sampled loop."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from hotcontrol.linear.sampled_region import SampledRegion
from hotcontrol.model.units import Units, span
from hotcontrol.plots.style import BLUE, RED, SIDE_COLOURS, SIDE_NAMES, SKY, axes, plain, styled


def omega_label(omega: float, units: Units) -> str:
    return "ω → ∞" if np.isinf(omega) else f"ω = {omega:.3g} {units.omega}"


@styled
def sampled_region_plot(region: SampledRegion, ax: Axes | None = None) -> Figure:
    """Draw the result of `sampled_region`, with the present gains marked.

    The axes are logarithmic when those gains lie far outside the region.
    """
    figure, panel = axes(ax, 6.5, 4.6)
    sides = {side: curve for side, curve in region.boundaries.items() if len(curve)}
    reach = np.max([curve.max(axis=0) for curve in sides.values()] or [[1, 1]], axis=0)
    gains = np.array(region.gains)
    far = bool((gains > 4 * reach).any() and gains.all())
    if far:
        low, high = np.minimum(reach / 100, gains / 3), np.maximum(reach, gains) * 3
        panel.set(xscale="log", yscale="log")
    else:
        low, high = np.zeros(2), np.maximum(reach, gains) * 1.1
    floor = low / 10 if far else -high
    shapes = {side: np.maximum(curve, floor) for side, curve in sides.items()}
    under, over = region.boundaries.values()
    alike = np.array_equal(under, over)  # As when the set-point is off the kink.
    for (side, shape), width in zip(shapes.items(), (1.4,) if alike else (2.6, 1.4), strict=False):
        label = "Limit" if alike else f"Limit {SIDE_NAMES[side]}"
        panel.plot(*shape.T, color=BLUE if alike else SIDE_COLOURS[side], lw=width, label=label)
    if len(shapes) == len(region.boundaries):
        first, second = shapes.values()
        label = "Stable" if alike else "Stable on both sides"
        (both,) = panel.fill(*first.T, color=SKY, alpha=0.35, lw=0, label=label)
        both.set_clip_path(Polygon(second, transform=panel.transData))
    else:
        panel.text(0.5, 0.5, "No gains are stable", ha="center", transform=panel.transAxes)
    panel.plot(
        *gains,
        "o" if region.stable else "X",
        color=BLUE if region.stable else RED,
        mec="black",
        ms=9,
        clip_on=False,
        label=f"Present gains: {'stable' if region.stable else 'unstable'}",
    )
    rule, units = region.scenario.controller, region.scenario.units
    late = f"{span(rule.delay_updates * (rule.update_period or 0))} of delay"
    late = late if rule.delay_updates else "no delay"
    panel.set(
        xlim=(low[0], high[0]),
        ylim=(low[1], high[1]),
        title=f"Stable gains at {omega_label(region.omega, units)}\n"
        f"Updates every {span(rule.update_period or 0)}, with {late}",
        xlabel=plain(f"k₁ = K₁ + K₃/ω ({units.of('k1')})"),
        ylabel=plain(f"k₂ = K₂ + K₄/ω ({units.of('k2')})"),
    )
    if ax is None:
        figure.legend(loc="outside lower center", ncols=2)
    else:
        panel.legend(loc="best")
    return figure
