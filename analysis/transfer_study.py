"""Do gains designed on the bathtub hold on other plants?

    python analysis/transfer_study.py [FIGURE.png]

Tunes every rule on the commuter corridor's bathtub, and runs it unchanged on each plant. It needs
the uxsim extra and about twenty minutes of processor time.
"""

import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import uxsim_corridor
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from tqdm import tqdm

import hotcontrol
from hotcontrol import Scenario

TARGET = 0.9
BOTTLENECKS = {
    "kind": "ctm",
    "bottlenecks": [7, 13],
    "hot_capacity_ratios": [0.9, 0.85],
    "gp_capacity_ratios": [0.9, 0.85],
}
PLANTS: dict[str, dict[str, Any]] = {
    "Bathtub": {},
    "Point queue": {"plant": {"kind": "point_queue"}},
    "CTM": {"plant": {"kind": "ctm"}},
    # UXsim is slow, so it gets the four corner cases at full demand.
    "UXsim": {"uncertainty": {"mean_vot": [20, 50], "logit_scale": [15]}},
    "Lognormal trips": {"plant": {"kind": "generalized_bathtub", "trip_lengths": "lognormal"}},
    "Fixed trips": {"plant": {"kind": "generalized_bathtub", "trip_lengths": "fixed"}},
    "CTM, two bottlenecks": {"plant": BOTTLENECKS},
    # A control: the same traffic model as the design's, with a GP queue as deep as the others'.
    "Bathtub, 5 % more demand": {"demand.scale": 1.05},
}
RULES = {
    "hov_only": "HOV only",
    "no_toll": "No toll",
    "fixed": "Best fixed toll",
    "schedule": "Best schedule",
    "mndot": "MnDOT's rule",
    "density_feedback": "Density feedback",
    "scenario": "The paper's gains",
    "extended": "Designed, extended law",
    "designed": "Designed gains",
}
MARGIN = {"controller.setpoint_margin": 0.2}
QUICK = {"controller.update_period": "1 min", "controller.delay_updates": 0}
WORST = {"plant.feedback": "worst_section"}
PACKAGE = MARGIN | QUICK | {"controller.max_toll": 8}
REMEDIES: dict[str, dict[str, Any]] = {
    "+ 20 % margin": MARGIN,
    "+ 1 min, no delay": QUICK,
    "+ both, and cap 8": PACKAGE,
    "+ worst section": WORST,
    "+ all of these": PACKAGE | WORST,
}


def score(plant: str, case: Scenario) -> dict[str, float]:
    """Run one case. Local compliance is the share of the peak with every section at 45 mph."""
    if plant == "UXsim":
        table = uxsim_corridor.run(case)
        metrics = uxsim_corridor.metrics(case, table)
    else:
        run = hotcontrol.simulate(case)
        table, metrics = run.table, vars(run.metrics)
    peak = table[table.gp_density > case.gp.critical_density]
    slowest = peak.get("hot_worst_speed", np.nan * peak.time)
    return {
        "compliance": metrics["speed_compliance"],
        "local": (slowest >= case.units.compliant_speed).where(slowest.notna()).mean(),
        "delay": metrics["total_delay"],
        "omega": table.eval("1 / gp_speed - 1 / hot_speed").max(),
    }


def study(scenario: Scenario, controllers: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Return the worst compliances, the mean delay and the highest ω of each rule on each plant."""
    rules = {name: {"controller": controllers[key]} for key, name in RULES.items()}
    rules |= {name: {"controller": controllers["designed"], **x} for name, x in REMEDIES.items()}
    jobs = [
        (rule, plant, case)
        for rule, pricing in rules.items()
        for plant, traffic in PLANTS.items()
        if plant.startswith("CTM") or "plant.feedback" not in pricing
        for case in scenario.replace(traffic).replace(pricing).cases()
    ]
    names, plants, cases = zip(*jobs, strict=True)
    with ProcessPoolExecutor() as pool:
        scores = list(tqdm(pool.map(score, plants, cases), total=len(jobs), mininterval=5))
    runs = pd.DataFrame(scores, dtype=float).assign(rule=names, plant=plants)
    worst = {"compliance": "min", "local": "min", "delay": "mean", "omega": "max"}
    found = runs.groupby(["rule", "plant"]).agg(worst).unstack()
    return found.reindex(list(rules)).reindex(columns=list(PLANTS), level="plant")


def redesigned_at_bottlenecks(scenario: Scenario) -> pd.DataFrame:
    """Design again for quick updates and a heavier day, add the margin, and score each case."""
    heavier = {"uncertainty.demand_scale": [0.95, 1, 1.1], "controller.max_toll": 8}
    design = hotcontrol.design_controller(scenario.replace(QUICK | heavier))
    changes = {"controller": design.scenario.document["controller"], "plant": BOTTLENECKS}
    return pd.DataFrame([score("CTM", case) for case in scenario.replace(changes | MARGIN).cases()])


def draw(results: pd.DataFrame, designed: Scenario) -> Figure:
    figure = Figure(figsize=(10.5, 8.2), layout="constrained")
    top, bottom = np.ravel(np.array(figure.subfigures(2, 1, height_ratios=[2.1, 1])))
    corridor, local = top.subplots(1, 2, width_ratios=[8, 3], sharey=True)
    top.suptitle(f"Worst-case share of the peak at 45 mph or more (blue: {TARGET:.2f} or more)")
    _grid(corridor, results["compliance"], "By the HOT lanes' average speed")
    _grid(local, results["local"].dropna(axis=1, how="all"), "By their slowest section")
    bottom.suptitle("An average hides a queue: one day on the CTM with two bottlenecks")
    panels = bottom.subplots(1, 2, sharey=True)
    for ax, rule in zip(panels, ("Designed gains", "+ all of these"), strict=True):
        scenario = designed.replace({"plant": BOTTLENECKS}).replace(REMEDIES.get(rule, {}))
        table = hotcontrol.simulate(scenario).table.query("1 <= time <= 5.5")
        ax.plot(table.time, table.hot_speed, color="#0072B2", label="Corridor average")
        ax.plot(table.time, table.hot_worst_speed, color="#D55E00", lw=1, label="Slowest section")
        ax.axhline(scenario.units.compliant_speed, color="#666666", ls=":", label="45 mph")
        ax.set(xlabel="Time (h)", ylim=(0, 110), xlim=(1, 5.5))
        ax.set_title(rule if rule not in REMEDIES else f"Designed gains {rule}", fontsize=10)
    panels[0].set_ylabel("HOT speed (km/h)")
    panels[1].legend(frameon=False, loc="lower right", fontsize=9)
    return figure


def _grid(ax: Axes, values: pd.DataFrame, title: str) -> None:
    colours = ListedColormap(["#EE9A66", "#F8D5BC", "#A9D1EA"])
    ax.imshow(values, cmap=colours, norm=BoundaryNorm([0, 0.6, TARGET, 1.01], 3), aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        shown = value if value >= TARGET else min(value, TARGET - 0.01)  # Never round up to a pass.
        text = "" if np.isnan(value) else f"{shown:.2f}"
        ax.text(column, row, text, ha="center", va="center", fontsize=9)
    labels = [textwrap.fill(name, 9, break_long_words=False) for name in values]
    ax.set_xticks(range(len(labels)), labels, fontsize=8.5)
    ax.set_yticks(range(len(values)), values.index, fontsize=9)
    ax.set_title(title, fontsize=10)
    ax.tick_params(length=0)
    for edge in (-1.5, -0.5):
        ax.axhline(len(RULES) + edge, color="black", lw=0.8)


if __name__ == "__main__":
    commuter = hotcontrol.load_scenario("commuter")
    tuned = hotcontrol.compare_rules(commuter).controllers
    results = study(commuter, tuned)
    print("Designed:", tuned["designed"])
    for quantity, digits in (("compliance", 3), ("local", 3), ("delay", 0), ("omega", 4)):
        print(
            f"\n{quantity}\n{results[quantity].dropna(axis=1, how='all').round(digits).to_string()}"
        )
    again = redesigned_at_bottlenecks(commuter).agg(["min", "mean"]).round(3)
    print(f"\nDesigned again, on the CTM with two bottlenecks\n{again}")
    if len(sys.argv) > 1:
        draw(results, commuter.replace({"controller": tuned["designed"]})).savefig(
            sys.argv[1], dpi=110
        )
