"""Controllers on ordinary days."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hotcontrol.design.design import Design
from hotcontrol.design.scoring.day_scores import DayScores
from hotcontrol.plots.style import BLUE, GREY, RED, axes, plain, styled
from hotcontrol.studies.speed_standard import FEDERAL_COMPLIANCE


@styled
def days_plot(scores: DayScores | Mapping[str, DayScores], ax: Any = None) -> Figure:
    """Draw the spread of the HOT speed, the GP speed and the toll over the days.

    Parameters
    ----------
    scores : DayScores, or several by title
        From `score_days`, or the `days` of a design's outcomes.
    ax : array of axes, 3 by the number of scores, optional
    """
    titled = scores if isinstance(scores, Mapping) else {"Unseen days": scores}
    count = len(titled)
    figure, grid = axes(ax, 1.5 + 4 * count, 6.4, 3, count, sharex=True, sharey="row")
    grid = grid.reshape(3, count)
    for place, (title, found) in enumerate(titled.items()):
        table, scenario, colour = (
            found.spread(),
            found.scenario,
            BLUE if place == count - 1 else RED,
        )
        units, time = scenario.units, table["time"]
        if scenario.today.lane == "none" and not scenario.controller.admits_solo_drivers:
            table[table.filter(like="hot_speed").columns] = float("nan")  # There is no such lane.
        labels = f"HOT speed ({units.speed})", f"GP speed ({units.speed})", f"Toll ({units.toll})"
        for row, name in enumerate(("hot_speed", "gp_speed", "toll")):
            panel, band = grid[row, place], (table[f"{name}_{x}"] for x in ("low", "high"))
            panel.fill_between(time, *band, color=colour, alpha=0.25, lw=0, label="9 days in 10")
            panel.plot(time, table[f"{name}_median"], color=colour, lw=1.4, label="Median")
            grid[row, 0].set_ylabel(plain(labels[row]))
        top = grid[0, place]
        top.axhline(
            scenario.standard_speed, color="black", ls=":", lw=1, label=scenario.standard_name
        )
        top.set_title(plain(title))
        top.legend(loc="lower right")
        grid[-1, place].set(xlabel="Time (h)", xlim=(0, scenario.duration))
    for panel in grid[:2, 0]:
        panel.set_ylim(bottom=0)
    return figure


def _setpoint(margin: float) -> str:
    return f"{1 - margin:.0%} of critical density"


@styled
def trade_off_plot(design: Design, ax: Any = None) -> Figure:
    """Draw compliance against delay on the unseen days, as the designed set-point is moved.

    Parameters
    ----------
    design : Design
        The result of `design_controller`.
    ax : axes, optional
    """
    figure, ax = axes(ax, 7.5, 4.4)
    table = design.trade_off.dropna(subset=["total_delay", "compliance"])
    ax.plot(
        table["total_delay"],
        table["compliance"],
        "o-",
        color=BLUE,
        ms=3.5,
        lw=1,
        label="Other set-points",
    )
    for row in table.iloc[[0, -1][: len(table)]].itertuples():
        point, words = (row.total_delay, row.compliance), _setpoint(row.setpoint_margin)
        ax.annotate(
            words, point, (0, -12), ha="center", textcoords="offset points", color=GREY, fontsize=8
        )
    marks = (
        (design.after.days, "Designed", "*", BLUE),
        (design.ideal_days, "Full information", "D", GREY),
    )
    for scores, label, marker, colour in marks:
        delay, kept = (scores.figures[name] for name in ("total_delay", "compliance"))
        if delay.value is not None and kept.value is not None:
            size = 15 if marker == "*" else 6
            ax.plot(
                delay.value, kept.value, marker, color=colour, mec="white", ms=size, label=label
            )
    ax.axhline(design.compliance, color="black", ls="--", lw=1, label="Target")
    ax.axhline(FEDERAL_COMPLIANCE, color="black", ls=":", lw=1, label="Federal standard")
    ax.set(xlabel="Mean delay (vehicle-hours a day)", ylabel="Compliance, pooled over the days")
    ax.set_title("Compliance against delay, on unseen days")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.margins(0.14, 0.08)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    return figure
