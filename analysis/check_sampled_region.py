"""Do nonlinear runs agree with the verdict on the switching sampled loop?"""

from collections import Counter
from dataclasses import replace
from typing import Any

import hotcontrol
from hotcontrol.linear.lemma.operating_point import regular_point
from hotcontrol.linear.sampled.verdict import sampled_verdict
from hotcontrol.studies.region.sampled_dots import disagreements, sampled_dots

OMEGA = 0.01
EXTENDED = {"controller.delay_compensation": 0.5, "controller.residual_lead": 0.66}
RAMP = {"kind": "ramp", "free_speed": 105, "capacity": 2016}
GREENSHIELDS = {"kind": "greenshields", "free_speed": 105, "jam_density": 77}
LOGIT = {"model": "logit", "mean_vot": 30, "scale": 15}
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("no delay", "commuter", {"controller.delay_updates": 0}),
    ("one update of delay", "commuter", {}),
    ("three", "commuter", {"controller.delay_updates": 3}),
    ("one, extended law", "commuter", EXTENDED),
    ("one, every 10 min", "commuter", {"controller.update_period": "10 min"}),
    ("one, logit", "commuter", {"choice": LOGIT}),
    ("one, ramp diagram", "commuter", {"diagram": RAMP}),
    ("one, Greenshields", "commuter", {"diagram": GREENSHIELDS}),
    ("no delay, every 5 min", "paper", {"controller.update_period": "5 min"}),
    (
        "two, every 30 s",
        "paper",
        {"controller.update_period": "30 s", "controller.delay_updates": 2},
    ),
]


def main() -> None:
    header = (
        "Stable by runs",
        "Proved",
        "In the band",
        "Wrong in it",
        "Outside it",
        "Each side wrong",
    )
    print("| Scenario |", " | ".join(header), "|\n" + "|---" * 7 + "|")
    small = {f"controller.k{n}": gain for n, gain in enumerate([0.1, 0.01, 0, 0], 1)}
    for label, name, changes in CASES:
        scenario = hotcontrol.load_scenario(name).replace(small | changes)
        region, point = hotcontrol.sampled_region(scenario, OMEGA), regular_point(scenario, OMEGA)
        dots, delay = sampled_dots(region, 21), scenario.controller.delay_updates
        routes = Counter(
            sampled_verdict(replace(point, gains=(k1, k2, 0, 0)), region.period, delay).route
            for k1, k2 in dots.loc[dots["switching"], ["k1", "k2"]].to_numpy()
        )
        counts = (
            dots["stable"].sum(),
            routes["poles"] + routes["lyapunov"],
            dots["in_band"].sum(),
            (dots["in_band"] & (dots["stable"] != dots["switching"])).sum(),
            len(disagreements(dots)),
            (dots["stable"] != dots["each_side"]).sum(),
        )
        print(f"| `{name}`, {label} |", " | ".join(map(str, counts)), "|", flush=True)


if __name__ == "__main__":
    main()
