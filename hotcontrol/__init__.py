"""A control-systems toolbox for pricing high-occupancy-toll lanes.

The names below, and those of `hotcontrol.plots`, are the public API. They load on first use,
which keeps the command line quick.
"""

from hotcontrol._lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "errors": ["InputError"],
        "model.choice": ["GeneralizedChoice"],
        "scenario": ["Scenario", "load_scenario"],
        "symbolic.derivation": ["derive"],
        "studies.verdict": ["stability"],
        "linear.systems": ["linear_blocks", "open_loop"],
        "linear.blocks": ["nonlinear_blocks"],
        "linear.locus": ["root_locus"],
        "simulation.single": ["simulate"],
        "simulation.sweeps": ["sweep"],
        "data": ["read_detectors", "calibrate", "estimate"],
        "studies.overview": ["study"],
        "simulation.controller": ["TollController"],
        "linear.sampled_region": ["sampled_region"],
        "studies.regions": ["stability_map"],
        "studies.basin": ["basin"],
        "studies.full_loop": ["loop_modes"],
        "paper.reproduction": ["reproduce"],
        "design.placement": ["place_poles"],
        "design.robustness": ["margins"],
        "design.controller": ["design_controller"],
        "design.comparison": ["compare_rules"],
    },
)
