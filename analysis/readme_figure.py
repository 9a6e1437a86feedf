"""Which gains are stable on the paper's corridor? Draws the figure in the README."""

from pathlib import Path

import hotcontrol

if __name__ == "__main__":
    figure = hotcontrol.plots.stability_map_plot(
        hotcontrol.stability_map(hotcontrol.load_scenario("paper"))
    )
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "stability-region.png", dpi=100)
