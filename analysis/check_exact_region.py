"""Do nonlinear runs agree with the exact stability region, on every diagram and lane choice?"""

import hotcontrol

TRIANGLE = {"free_speed": 100, "wave_speed": 20, "jam_density": 140}
DIAGRAMS = {
    "greenshields": {"kind": "greenshields", "free_speed": 100, "jam_density": 140},
    "triangular": {"kind": "triangular", **TRIANGLE},
    "trapezoidal": {"kind": "trapezoidal", **TRIANGLE, "capacity": 2000},
    "ramp": {"kind": "ramp", "free_speed": 100, "capacity": 2333},
    "atfd": {"kind": "atfd", **TRIANGLE, "residual_flow_ratio": 0.8},
    # No road has w > u_f, but only then does the second bound decide.
    "triangular, w = 2 u_f": {"kind": "triangular", **TRIANGLE, "free_speed": 25, "wave_speed": 50},
}
CHOICES = {
    "UE": {"model": "ue", "distribution": "exponential", "mean_vot": 50},
    "logit": {"model": "logit", "mean_vot": 50, "scale": 1},
}


def main() -> None:
    paper = hotcontrol.load_scenario("paper").replace({"controller.k3": 0, "controller.k4": 0})
    print(
        "| Diagram | Choice | Unstable | In the band | Wrong in it | Wrong outside | Lemma wrong |"
    )
    print("|---" * 7 + "|")
    for name, diagram in DIAGRAMS.items():
        for model, choice in CHOICES.items():
            scenario = paper.replace({"diagram": diagram, "choice": choice})
            region = hotcontrol.stability_map(scenario, omega=0.02, dots=30)
            dots = region.dots
            counts = (
                (~dots["stable"]).sum(),
                dots["in_band"].sum(),
                (dots["in_band"] & (dots["stable"] != dots["exact"])).sum(),
                len(region.disagreements),
                (dots["stable"] != dots["lemma"]).sum(),
            )
            print("|", " | ".join(map(str, (name, model, *counts))), "|")


if __name__ == "__main__":
    main()
