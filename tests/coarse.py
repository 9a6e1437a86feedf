"""Settings for tests that use a region or a design, and leave its figures to other tests."""

import inspect
import pkgutil

REGION = {
    "linear.sampled.sampled_region._MOST_GAINS": 10,
    "linear.sampled.switching_loop.SwitchingLoop.growth_rate.__defaults__": (8, 200),
}
"""Fewer gains, and for each fewer starts and steps."""
SIDE_TABLES = {
    "design.scoring.sensitivity.SENSITIVITY_DAYS": 9,
    "design.scoring.day_scores._SPREAD_DAYS": 18,
    "design.tuning.fallback_schedule._DAYS": 9,
    "design.design._OTHER_MARGINS": (-0.16, 0, 0.2),
    "field.calibration.suitability.CARPOOL_SHARES": (0.0,),
}
"""Fewer runs for a design's wrong inputs, tolls, fallback and trade-off, and for carpool rules."""
MAPS = {
    "studies.region.stability_map.stability_map.dots": 3,
    "studies.region.stability_map._NUMERICAL_STEPS": 7,
    "studies.region.stability_map._OTHER_STEPS": {1: 15, 2: 7},
    "studies.region.sampled_dots.sampled_dots.__defaults__": (3,),
    "plots.sampled_region.sampled_region_plot.dots": 3,
    "studies.attraction.basin.basin.steps": 12,
}
"""Fewer cells and nonlinear runs in each map, unless the caller gives a number."""
DESIGNER_DAYS = {"design.scoring.day_scores.DAYS": 54}
"""Fewer days for each verdict of the designer."""


def days(tuning, choosing):
    """Return the days on which a search tunes and chooses."""
    return {
        "design.requirement._TUNING_DAYS": tuning,
        "design.requirement._CHOOSING_DAYS": choosing,
    }


def apply(settings, assign=setattr):
    """Set attributes by their dotted names. A function's keyword stands for its default."""
    for path, value in settings.items():
        place, _, name = f"hotcontrol.{path}".rpartition(".")
        owner = inspect.unwrap(pkgutil.resolve_name(place))
        if name in (keywords := getattr(owner, "__kwdefaults__", None) or {}):
            name, value = "__kwdefaults__", keywords | {name: value}
        assign(owner, name, value)
