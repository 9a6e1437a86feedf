"""Does every certified start return, and how much of the simulated basin is certified?

Also draws the figure in docs/stability.md. An argument sets the number of random loops.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import hotcontrol

PAPER = hotcontrol.load_scenario("paper")
KINDS = ("greenshields", "triangular", "trapezoidal", "ramp", "atfd")
DRIVERS = ("exponential", "lognormal", "uniform", "triangular", "burr", "logit")


def random_diagram(kind: str, random: np.random.Generator) -> dict[str, Any]:
    free, wave, jam = random.uniform([70, 10, 100], [130, 40, 180])
    capacity = random.uniform(0.6, 1) * free * wave * jam / (free + wave)
    triangle = {"wave_speed": wave, "jam_density": jam}
    keys = {
        "greenshields": {"jam_density": jam},
        "triangular": triangle,
        "trapezoidal": triangle | {"capacity": capacity},
        "ramp": {"capacity": capacity},
        "atfd": triangle | {"residual_flow_ratio": random.uniform(0.2, 0.95)},
    }
    return {"kind": kind, "free_speed": free, **keys[kind]}


def random_choice(name: str, random: np.random.Generator) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "logit": {"model": "logit", "scale": 10 ** random.uniform(-0.5, 1)},
        "lognormal": {"distribution": name, "sigma": random.uniform(0.2, 1.5)},
        "burr": {"distribution": name, "shape": random.uniform(1.2, 6)},
    }
    return {"model": "ue", "mean_vot": random.uniform(10, 80)} | keys.get(
        name, {"distribution": name}
    )


def random_loop(number: int) -> tuple[hotcontrol.Scenario, float]:
    """Return a scenario that has an equilibrium, with gains on either side of its bounds, and ω."""
    random = np.random.default_rng(number)
    omega, length = 10 ** random.uniform([-2.3, 0], [-1, 1.3])
    margin = random.choice([0, 0, random.uniform(0, 0.4), random.uniform(-0.4, 0)])
    scenario = PAPER.replace(
        {
            "corridor.length": length,
            "diagram": random_diagram(KINDS[number % 5], random),
            "choice": random_choice(DRIVERS[number % 6], random),
            "controller.setpoint_margin": margin,
        }
    )
    flow = scenario.hot.flow(scenario.hot.critical_density * (1 - margin))
    room = flow * length / scenario.corridor.mean_trip
    carpools, paying = random.uniform(0.05, 0.9, 2)
    demand = {"hov": carpools * room, "sov": (1 - carpools) * room / paying}
    scenario = scenario.replace({"demand": demand})
    sensitivity = hotcontrol.stability(scenario, omega).H
    frequency, damping = 10 ** random.uniform([-0.5, -0.5], [1.5, 2])
    k1, k2 = sensitivity * length * frequency**2, sensitivity * damping * (random.random() > 0.1)
    part = random.random()
    gains = part * k1, part * k2, (1 - part) * k1 * omega, (1 - part) * k2 * omega
    return scenario.replace({f"controller.k{n}": k for n, k in enumerate(gains, 1)}), omega


def counts(result: Any) -> dict[str, int]:
    returns, certified = result.starts["outcome"] == "returns", result.starts["certified"]
    return {
        "Return": returns.sum(),
        "Certified": certified.sum(),
        "Certified, do not return": (certified & ~returns).sum(),
    }


def judge(number: int) -> dict[str, Any]:
    scenario, omega = random_loop(number)
    result = hotcontrol.basin(scenario, omega, steps=20)
    return {
        "Diagram": KINDS[number % 5],
        "Loops": 1,
        "Unstable": not hotcontrol.stability(scenario, omega).stable,
        "With a region": result.certificate.level > 0,
        "Global": np.isinf(result.certificate.level),
    } | counts(result)


def main(loops: int) -> None:
    triangular = PAPER.replace({"diagram.kind": "triangular", "diagram.residual_flow_ratio": None})
    cases = {
        "paper": hotcontrol.basin(PAPER),
        "paper, at ω = 0.05": hotcontrol.basin(PAPER, 0.05),
        "commuter": hotcontrol.basin(hotcontrol.load_scenario("commuter")),
        "triangular": hotcontrol.basin(triangular),
        **{
            f"triangular, K1 = {k1}, K2 = {k2}": hotcontrol.basin(
                triangular.replace({"controller.k1": k1, "controller.k2": k2})
            )
            for k1, k2 in ((0.2, 0.76), (8, 0.5))
        },
    }
    rows = {name: {"Level": x.certificate.level} | counts(x) for name, x in cases.items()}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(), end="\n\n")

    figure = Figure(figsize=(11, 4.8), layout="constrained")
    titles = {"paper": "The paper's ATFD", "triangular": "The triangular diagram"}
    for panel, (name, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        hotcontrol.plots.basin_plot(cases[name], panel)
        panel.set_title(f"{title}, ω frozen at ∞", loc="left")
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "attraction.png", dpi=100)

    table = pd.DataFrame(map(judge, range(loops))).groupby("Diagram").sum()
    table.loc["all"] = table.sum()
    print(table.to_string())
    if table["Certified, do not return"].any():
        sys.exit("A certified start did not return.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
