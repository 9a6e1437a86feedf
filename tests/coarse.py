"""Settings for tests that use a region or a design, and leave its figures to other tests."""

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
}
"""Fewer runs for a design's wrong inputs, bands of tolls, fallback and trade-off."""
DESIGNER_DAYS = {"design.scoring.day_scores.DAYS": 54}
"""Fewer days for each verdict of the designer."""


def days(tuning, choosing):
    """Return the days on which a search tunes and chooses."""
    return {
        "design.requirement._TUNING_DAYS": tuning,
        "design.requirement._CHOOSING_DAYS": choosing,
    }


def apply(settings, assign=setattr):
    for path, value in settings.items():
        owner, _, name = f"hotcontrol.{path}".rpartition(".")
        assign(pkgutil.resolve_name(owner), name, value)
