"""Root loci with the requirement region and the chosen poles, in the s-plane or the z-plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hotcontrol.design.placement import Placement
from hotcontrol.design.poles import DOMINANCE, SETTLING
from hotcontrol.errors import InputError
from hotcontrol.model.units import span
from hotcontrol.plots.sampled_region import omega_label
from hotcontrol.plots.style import GREY, SIDE_COLOURS, SKY, axes, styled


@styled
def placement_plot(
    placement: Placement, plane: str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw the result of `place_poles`: the poles' paths as all the gains grow together.

    Parameters
    ----------
    placement : Placement
    plane : {"s", "z"}, optional
        The default is z for a sampled controller. Its poles appear in the s-plane as ln(z)/T.
    ax : axes, optional
    """
    period = placement.scenario.controller.update_period
    plane = plane or ("s" if period is None else "z")
    if plane not in ("s", "z" if period else "s"):
        raise InputError(f'plane is {plane!r}. Choose "s", or "z" if the controller is sampled.')
    figure, panel = axes(ax, 6.2, 5.2)

    def shown(poles: Any) -> np.ndarray:
        if plane == "z" or period is None:
            return np.asarray(poles)
        return np.log(np.where(poles == 0, 1e-300, poles).astype(complex)) / period

    for width, (side, data) in zip((3.0, 1.3), placement.loci.items(), strict=False):
        colour, loci, poles = SIDE_COLOURS[side], shown(data.loci), shown(placement.poles[side])
        lines = panel.plot(*_unbroken(loci, plane == "s" and period), color=colour, lw=width)
        lines[0].set_label(f"Locus {side.replace('_', '-')}")
        panel.plot(loci[0].real, loci[0].imag, "x", color=colour, ms=8, mew=1.5)
        panel.plot(poles.real, poles.imag, "s", color=colour, mec="black", ms=6, zorder=5)
    panel.plot([], [], "x", color=GREY, ms=8, mew=1.5, label="No gain")
    panel.plot([], [], "s", color="white", mec="black", ms=6, label="Chosen poles")
    chosen = shown(np.concatenate(list(placement.poles.values())))
    (_z_plane if plane == "z" else _s_plane)(panel, placement, chosen)
    settling, damping = placement.wanted
    omega = omega_label(placement.omega, placement.scenario.units)
    panel.set_title(
        f"Root locus in the {plane}-plane at {omega}\nSettling in {span(settling)} with damping "
        f"{damping:.2g}{'' if placement.met else ' cannot be met'}"
    )
    if ax is None:
        figure.legend(loc="outside lower center", ncols=3)
    else:
        panel.legend(loc="upper left", fontsize=7, frameon=True, edgecolor="none")
    return figure


def _unbroken(loci: np.ndarray, period: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return real and imaginary parts, with a gap where the logarithm jumps."""
    jumps = abs(np.diff(loci.imag, axis=0, prepend=loci.imag[:1])) * (period or 0) > 1
    return np.where(jumps, np.nan, loci.real), loci.imag


def _edge(placement: Placement, height: np.ndarray) -> np.ndarray:
    """Return the requirement region's right-hand edge in the s-plane at these imaginary parts."""
    settling, damping = placement.wanted
    slope = damping / np.sqrt(max(1 - damping**2, 1e-6))
    decay = SETTLING / settling
    return -np.clip(slope * abs(height), decay, DOMINANCE * decay) + 1j * height


def _region(ax: Any, outline: np.ndarray) -> None:
    ax.fill(outline.real, outline.imag, color=SKY, alpha=0.3, lw=0, label="Requirement")


def _s_plane(ax: Any, placement: Placement, chosen: np.ndarray) -> None:
    slowest = max(-chosen.real.max(), SETTLING / placement.wanted[0])
    near = chosen[abs(chosen) <= max(12 * slowest, np.sort(abs(chosen))[1])]
    reach = 1.4 * max(abs(near).max(), slowest)
    edge = _edge(placement, np.linspace(-reach, reach, 401))
    _region(ax, np.append(edge, [-1e4 * reach + 1j * reach, -1e4 * reach - 1j * reach]))
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set(xlim=(-reach, 0.3 * reach), ylim=(-0.7 * reach, 0.7 * reach))
    ax.set(xlabel="Real part (1/h)", ylabel="Imaginary part (1/h)")


def _z_plane(ax: Any, placement: Placement, chosen: np.ndarray) -> None:
    period = placement.scenario.controller.update_period or 1.0
    angles = np.linspace(-np.pi, np.pi, 721)
    _region(ax, np.exp(_edge(placement, angles / period) * period))
    ax.plot(np.cos(angles), np.sin(angles), color=GREY, lw=0.8, label="Unit circle")
    ax.set(xlim=(-1.15, 1.35), ylim=(-1.15, 1.15), aspect="equal")
    ax.set(xlabel="Real part", ylabel="Imaginary part")


@styled
def both_planes_plot(placement: Placement) -> Figure:
    """Draw a sampled placement in the s-plane and in the z-plane."""
    figure, panels = axes(None, 9.5, 4.6, 1, 2)
    for plane, panel in zip("sz", panels, strict=True):
        placement_plot(placement, plane, panel)
        panel.get_legend().remove()
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure
