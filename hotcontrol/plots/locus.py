"""Root loci of the continuous loop."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hotcontrol.linear.locus import RootLocus
from hotcontrol.plots.style import GREY, RED, SIDE_COLOURS, SIDE_NAMES, axes, styled

_SUBSCRIPTS = str.maketrans("k1234", "K₁₂₃₄")


@styled
def root_locus_plot(locus: RootLocus, ax: Axes | None = None) -> Figure:
    """Draw the result of `root_locus`: both sides of the kink, with the present poles marked.

    The real axis is logarithmic away from zero when the poles differ greatly in size.
    """
    figure, panel = axes(ax, 6.5, 4.4)
    _draw(locus, panel)
    if ax is None:
        figure.legend(loc="outside lower center", ncols=2)
    else:
        panel.legend(loc="upper left")
    return figure


@styled
def root_loci_plot(loci: Sequence[RootLocus]) -> Figure:
    """Draw the loci in several gains, two to a row, with one legend."""
    rows = math.ceil(len(loci) / 2)
    figure, grid = axes(None, 10, 3.5 * rows + 0.4, rows, 2)
    for locus, panel in zip(loci, grid.flat, strict=False):
        _draw(locus, panel)
    figure.legend(*grid.flat[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _draw(locus: RootLocus, ax: Any) -> None:
    name = locus.gain.translate(_SUBSCRIPTS)
    frozen = "ω → ∞" if math.isinf(locus.omega) else f"ω = {locus.omega:.3g}"
    for width, (side, data) in zip((3.0, 1.3), locus.loci.items(), strict=True):
        colour, poles = SIDE_COLOURS[side], locus.poles[side]
        lines = ax.plot(data.loci.real, data.loci.imag, color=colour, lw=width, alpha=0.75)
        lines[0].set_label(f"Poles {SIDE_NAMES[side]}")
        ax.plot(data.loci[0].real, data.loci[0].imag, "x", color=colour, ms=8, mew=1.5)
        ax.plot(poles.real, poles.imag, "s", color=colour, mec="black", ms=6, zorder=5)
    ax.plot([], [], "x", color=GREY, ms=8, mew=1.5, label="Gain at 0")
    ax.plot([], [], "s", color="white", mec="black", ms=6, label="Present gain")
    sizes = abs(np.concatenate(list(locus.poles.values())))
    sizes = sizes[sizes > 0]
    if sizes.size and sizes.max() > 100 * sizes.min():
        linear = 10 ** math.floor(math.log10(sizes.min()))
        ax.set_xscale("symlog", linthresh=linear)
        ax.xaxis.get_major_locator().set_params(numticks=7)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.autoscale_view()
    left, right = ax.get_xlim()
    ax.axvspan(0, max(right, 0), color=RED, alpha=0.06, lw=0)
    ax.set(
        xlim=(left, right),
        title=f"Root locus in {name} (now {locus.value:.4g}), {frozen}",
        xlabel="Real part (1/h)",
        ylabel="Imaginary part (1/h)",
    )
