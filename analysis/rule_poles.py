"""How do the poles move with ω and with the drivers, and do nonlinear runs agree?

The adaptive rule is set beside the paper's law on one road: `commuter`, with a GP queue that
discharges at capacity, and just the demand that keeps it from growing. That is an equilibrium of
the simulator at any ω. Draws the figure in docs/stability.md.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import hotcontrol

TIMING = {"update_period": "3 min", "delay_updates": 1}
RULES: dict[str, dict[str, Any]] = {
    "The paper's law": {"k1": 5.68, "k2": 0.154, "k3": 0.161, "k4": 0, "setpoint_margin": 0.013},
    "The adaptive rule": {"rule": "adaptive", "setpoint_margin": -0.06},
}
DRIVERS: dict[str, dict[str, Any]] = {
    "Exponential, $30/h": {"model": "ue", "distribution": "exponential", "mean_vot": 30},
    "Exponential, $15/h": {"model": "ue", "distribution": "exponential", "mean_vot": 15},
    "Uniform, $30/h": {"model": "ue", "distribution": "uniform", "mean_vot": 30},
    "Logit, $30/h": {"model": "logit", "mean_vot": 30, "scale": 15},
}
OMEGAS = np.geomspace(0.002, 0.05, 12)
TICKS = [0.002, 0.005, 0.01, 0.02, 0.05]
CARPOOLS, HOURS = 1600, 16


def steady_road(controller: dict[str, Any], choice: dict[str, Any]) -> hotcontrol.Scenario:
    changes = {"controller": controller | TIMING, "choice": choice, "uncertainty": None}
    road = hotcontrol.load_scenario("commuter").replace(
        changes | {"diagram.gp.residual_flow_ratio": 1}
    )
    density = road.hot.critical_density * (1 - controller["setpoint_margin"])
    leaving = road.corridor.hot.outflow(road.hot.flow(density)) + road.corridor.gp.outflow(
        road.gp.max_flow
    )
    demand = {"hov": CARPOOLS, "sov": leaving - CARPOOLS}
    return road.replace({"demand": demand, "initial.hot_density": density, "run.duration": HOURS})


def late_swing(road: hotcontrol.Scenario, omega: float) -> float:
    """Return the range of the HOT density over the last two hours, from a start 1 % above rest.

    The adaptive rule starts afresh and opens at its floor, so that is put near the toll needed.
    """
    choice, density = road.document["choice"], road.initial.hot_density or math.nan
    share, mean = hotcontrol.stability(road, omega).p0 or math.nan, choice["mean_vot"]
    slope = {"exponential": -mean * math.log(share), "uniform": 2 * mean * (1 - share), None: mean}
    a, b = (
        slope[choice.get("distribution")],
        math.log(1 / share - 1) / choice.get("scale", math.inf),
    )
    gp_density = road.gp.max_flow * (omega + 1 / road.hot.speed(density))
    start = {"hot_density": 1.01 * density, "gp_density": gp_density, "a": a, "b": b}
    run = hotcontrol.simulate(
        road.replace({"initial": start, "controller.min_toll": 0.8 * (a * omega + b)})
    )
    return float(np.ptp(run.table.query(f"time > {HOURS - 2}")["hot_density"]))


def results() -> pd.DataFrame:
    rows = []
    for rule, controller in RULES.items():
        for drivers, choice in DRIVERS.items():
            road = steady_road(controller, choice)
            for omega in OMEGAS:
                poles = hotcontrol.linear_blocks(
                    road, omega, sampled=True, frozen=False
                ).closed_loop.poles()
                found = {
                    "poles": poles,
                    "radius": abs(poles).max(),
                    "swing": late_swing(road, omega),
                }
                found["ringing"] = abs(poles[np.angle(poles) != 0]).max(initial=0)
                rows.append({"rule": rule, "drivers": drivers, "omega": omega} | found)
    table = pd.DataFrame(rows)
    return table.assign(settles=table["swing"] < 0.01)


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 8), layout="constrained")
    grid, scale = figure.subplots(2, 2, height_ratios=[1.5, 1]), LogNorm(OMEGAS[0], OMEGAS[-1])
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    for (plane, sizes), rule in zip(grid.T, RULES, strict=True):
        plane.plot(circle.real, circle.imag, color="grey", lw=0.8)
        for drivers, marker in zip(DRIVERS, "os^D", strict=True):
            rows = table[(table["rule"] == rule) & (table["drivers"] == drivers)]
            poles, omegas = (
                np.concatenate(list(rows["poles"])),
                np.repeat(rows["omega"], rows["poles"].map(len)),
            )
            dots = plane.scatter(poles.real, poles.imag, 14, omegas, marker=marker, norm=scale)
            (line,) = sizes.plot(
                rows["omega"],
                rows["ringing"],
                marker=marker,
                mfc="white",
                label=drivers.replace("$", r"\$"),
            )
            swinging = rows[~rows["settles"]]
            sizes.plot(
                swinging["omega"],
                swinging["ringing"],
                marker,
                color=line.get_color(),
                ms=7,
                zorder=3,
            )
        plane.set(title=rule, xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal")
        plane.set(xlabel="Real part of z", ylabel="Imaginary part of z")
        sizes.axhline(1, color="grey", lw=0.8)
        sizes.set(
            xscale="log",
            ylim=(0.35, 1.7),
            xlabel="ω (h/km)",
            ylabel="Largest |z| of a pole that rings",
        )
        sizes.set_xticks(TICKS, map(str, TICKS))
        sizes.minorticks_off()
    figure.colorbar(
        dots, ax=grid[0], label="ω (h/km)", shrink=0.8, ticks=TICKS, format="%g"
    ).minorticks_off()
    title = "Open: the nonlinear run settles. Filled: it does not."
    figure.legend(
        *sizes.get_legend_handles_labels(),
        title=title,
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    return figure


def main() -> None:
    table = results()
    print("| Rule | Drivers | Ringing pole | Stable, of 12 | Runs that settle | Verdicts differ |")
    print("|---" * 6 + "|")
    for (rule, drivers), rows in table.groupby(["rule", "drivers"], sort=False):
        stable, radius = rows["radius"] < 1, rows["ringing"]
        counts = stable.sum(), rows["settles"].sum(), (stable != rows["settles"]).sum()
        print(
            f"| {rule} | {drivers} | {radius.min():.2f} to {radius.max():.2f} |",
            *(f"{x} |" for x in counts),
        )
    print(table[(table["radius"] < 1) != table["settles"]].drop(columns="poles").to_string())
    draw(table).savefig(Path(__file__).parents[1] / "docs" / "figures" / "rule-poles.png", dpi=90)


if __name__ == "__main__":
    main()
