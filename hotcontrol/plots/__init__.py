"""Figures. Each function takes a result and returns a matplotlib figure.

A new figure stays out of pyplot's global state: save it with ``savefig``, or end a notebook cell
with it. To draw into a pyplot window or a figure of your own, pass its axes as ``ax``.
"""

from hotcontrol._lazy import lazy_names

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "block_diagram": ["block_diagram_plot"],
        "heat_map": ["sweep_plot"],
        "locus": ["root_locus_plot"],
        "series": ["run_plot"],
        "sampled_region": ["sampled_region_plot"],
        "regions": ["stability_map_plot"],
        "basin": ["basin_plot"],
        "full_loop": ["loop_modes_plot"],
        "response": ["response_plot"],
        "calibration": ["diagram_fit_plot", "replay_plot", "demand_plot"],
        "estimation": ["estimate_plot"],
        "placement": ["placement_plot"],
        "design": ["design_plot", "comparison_plot"],
    },
)
