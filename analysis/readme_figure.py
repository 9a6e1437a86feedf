"""What do the two worked paths show? Draws the figures of the README and of getting-started.md.

The design takes most of a minute. To skip it, give the `designed.toml` of the engineer's path.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import hotcontrol
from hotcontrol import plots

ROOT = Path(__file__).parents[1]
DETECTORS = ROOT / "examples" / "detectors.csv"
MORNING = "2024-03-19"


def save(figure: Figure, name: str, dpi: int = 80) -> None:
    figure.savefig(ROOT / "docs" / "figures" / f"{name}.png", dpi=dpi)


def command(*words: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "hotcontrol", *words], check=True)


def student() -> None:
    paper = hotcontrol.load_scenario("paper")
    save(plots.stability_map_plot(hotcontrol.stability_map(paper)), "stability-region", dpi=100)
    weak = paper.replace({"controller.k2": 0.5})
    save(plots.root_locus_plot(hotcontrol.root_locus(weak, "k2")), "root-locus")


def design(folder: Path) -> Path:
    corridor, designed = folder / "corridor.toml", folder / "designed.toml"
    command("calibrate", DETECTORS, "--mean-trip", "8", "--mean-vot", "30", "--out", corridor)
    command(
        *("design", corridor, "--rule", "adaptive", "--set", "controller.allow_hov_only=true"),
        *("--gain-margin", "1.5", "--phase-margin", "30", "--out", designed),
    )
    return designed


def shadow_plot(tolls: Path) -> Figure:
    """Draw one morning of a replay: the speeds that were read, and the price of a trip."""
    updates = pd.read_csv(tolls, index_col="time", parse_dates=True)
    morning = updates.loc[f"{MORNING} 05:05" : f"{MORNING} 13:00"]
    hours = morning.index.hour + morning.index.minute / 60
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    speeds, prices = figure.subplots(2, sharex=True)
    speeds.plot(hours, morning["hot_speed"], label="HOT lanes")
    speeds.plot(hours, morning["gp_speed"], label="GP lanes")
    speeds.set(ylabel="Recorded speed (km/h)", ylim=(0, None))
    speeds.legend(loc="lower right", frameon=False)
    prices.step(hours, morning["trip_toll"], "k", where="post")
    prices.set(xlabel=f"Time of day on {MORNING} (h)", ylabel="Toll for a trip ($)", ylim=(0, None))
    return figure


def engineer(designed: Path, folder: Path) -> None:
    calibration = hotcontrol.calibrate(DETECTORS, mean_trip=8, mean_vot=30)
    save(plots.replay_plot(calibration), "calibration")
    save(plots.days_plot(hotcontrol.score_days(hotcontrol.load_scenario(designed))), "design-days")
    command("run", designed, DETECTORS, "--out", folder / "tolls.csv")
    save(shadow_plot(folder / "tolls.csv"), "shadow-trial")


if __name__ == "__main__":
    student()
    with tempfile.TemporaryDirectory() as name:
        engineer(Path(sys.argv[1]) if sys.argv[1:] else design(Path(name)), Path(name))
