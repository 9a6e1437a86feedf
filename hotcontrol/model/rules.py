"""The pricing rules that a scenario can name as `controller.rule`."""

from dataclasses import dataclass

from hotcontrol.model.baselines import DensityFeedback, FixedToll, MnDot, Schedule
from hotcontrol.model.rule import Memory, Reading, Rule, Site
from hotcontrol.model.toll import TollLaw


@dataclass(frozen=True, kw_only=True)
class HovOnly(Rule):
    """No single-occupancy vehicle may enter the HOT lanes, so there is no toll."""

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        return memory


RULES: dict[str, type[Rule]] = {
    "integral": TollLaw,
    "hov_only": HovOnly,
    "fixed": FixedToll,
    "schedule": Schedule,
    "mndot": MnDot,
    "density_feedback": DensityFeedback,
}
