"""The adaptive rule with its constants as settings, so that one compiled form runs any values."""

import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import make_dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from hotcontrol.model import ops
from hotcontrol.model.rules import adaptive
from hotcontrol.model.rules.adaptive.policy import Adaptive
from hotcontrol.model.rules.rule import FLOWS

TUNED: dict[str, float] = {
    "demand.DEMAND_HOURS": 0.2,
    "demand.CARPOOL_HOURS": 0.8,
    "demand.TREND_SHARE": 1.0,
    "hot_lanes.SCALE_DEVIATION": 0.05,
    "hot_lanes.FRICTION_DEVIATION": 0.06,
    "hot_lanes.OFFSET_DEVIATION": 0.05,
    "hot_lanes.FIT_HOURS": 8.0,
    "hot_lanes.SUSPICION": 1.0,
    "hot_lanes.RATIO_HOURS": 0.4,
    "gp_lanes.BIAS_DEVIATION": 0.04,
    "gp_lanes.BIAS_DRIFT": 0.06,
    "gp_lanes.BIAS_HOURS": 0.4,
    "gp_lanes.GROWTH_SHARE": 0.6,
    "drivers.PRICE_DEVIATION": 0.5,
    "drivers.TREND_DRIFT": 1.0,
    "drivers.HIDDEN_DRIFT": 8.0,
    "drivers.TREND_HOURS": 0.7,
    "drivers.URGENCY_DEVIATION": 0.04,
    "drivers.URGENCY_DRIFT": 0.06,
    "drivers.MEMORY": 0.07,
    "drivers.MEMORY_DEVIATION": 0.3,
    "drivers.LONGEST_MEMORY": 0.4,
    "drivers.SPREAD": 1.0,
    "drivers.SPREAD_DEVIATION": 0.7,
    "drivers.SPREAD_DRIFT": 2.0,
    "drivers.LEAST_SPREAD": 0.05,
    "drivers.SCATTER": 0.003,
    "drivers.COUNT_ERROR": 2.0,
    "drivers.FORESEEN_SHARE": 0.3,
    "drivers.CLEAR_SAVING": 0.06,
    "drivers.NIGHT_HOURS": 3.0,
    "drivers.CAUTION": 0.3,
    "forecast.MOST_OVER_ROOM": 2.0,
    "forecast.BY_CURVE": 0.3,
    "forecast.PLATOON": 0.4,
    "forecast.RISE": 0.3,
    "forecast.MOST_FILL": 0.1,
    "forecast.SURGE_FADE": 0.3,
    "forecast.CLOSING_SHARE": 0.7,
}
"""The constants that are tuned, each with the one-digit value from which the search starts."""
_AT_ONCE, _NEVER = 1e-3, 1e6
TERMS: dict[str, dict[str, float]] = {
    "Smoothing of demand": {"demand.DEMAND_HOURS": _AT_ONCE},
    "Trend in demand": {"demand.TREND_SHARE": 0},
    "Learning the carpools' share": {"demand.CARPOOL_HOURS": _NEVER},
    "Learning the density's scale": {"hot_lanes.SCALE_DEVIATION": 0},
    "Learning friction": {"hot_lanes.FRICTION_DEVIATION": 0},
    "Learning the free speed": {"hot_lanes.OFFSET_DEVIATION": 0},
    "Laying a slow reading to the density": {"hot_lanes.SUSPICION": 0},
    "Learning the outflow": {"hot_lanes.RATIO_HOURS": _NEVER},
    "Learning the GP growth": {"gp_lanes.BIAS_DEVIATION": 0, "gp_lanes.BIAS_DRIFT": 0},
    "Forgetting the GP growth": {"gp_lanes.BIAS_HOURS": _NEVER},
    "Foreseeing the GP growth": {"gp_lanes.GROWTH_SHARE": 0},
    "Trend in the price": {"drivers.TREND_DRIFT": 0},
    "Trend behind a hidden queue": {"drivers.HIDDEN_DRIFT": 0},
    "Decay of that trend": {"drivers.TREND_HOURS": _NEVER},
    "Learning urgency": {"drivers.URGENCY_DEVIATION": 0, "drivers.URGENCY_DRIFT": 0},
    "Drivers' memory": {"drivers.MEMORY": _AT_ONCE, "drivers.MEMORY_DEVIATION": 0},
    "Learning that memory": {"drivers.MEMORY_DEVIATION": 0},
    "Learning the spread": {"drivers.SPREAD_DEVIATION": 0, "drivers.SPREAD_DRIFT": 0},
    "Least scatter of drivers": {"drivers.SCATTER": 1e-6},
    "Extra error in the count": {"drivers.COUNT_ERROR": 1},
    "Regressing on the foreseen share": {"drivers.FORESEEN_SHARE": 0},
    "Waiting for a clear saving": {"drivers.CLEAR_SAVING": 1e-4},
    "Return to caution overnight": {"drivers.NIGHT_HOURS": _NEVER},
    "A higher price to start a peak": {"drivers.CAUTION": 0},
    "Limit on the foreseen share": {"forecast.MOST_OVER_ROOM": _NEVER},
    "Allowing for waiting tolls": {"forecast.BY_CURVE": 0},
    "Platoons with no known bottleneck": {"forecast.PLATOON": 0},
    "Pricing a rise twice": {"forecast.RISE": 0},
    "Filling empty lanes": {"forecast.MOST_FILL": 0},
    "Fading of the surge saving": {"forecast.SURGE_FADE": 0},
    "Closing ahead of the inflow": {"forecast.CLOSING_SHARE": 0},
}
"""The rule's terms, each with the values that take it out."""


def _place(name: str) -> tuple[ModuleType, str]:
    module, constant = name.split(".")
    return import_module(f"{adaptive.__name__}.{module}"), f"_{constant}"


def shipped(name: str) -> float:
    """Return a constant's value in the package."""
    return getattr(*_place(name))


def setting(name: str) -> str:
    """Return the name of the `Variant`'s setting for a constant."""
    return name.replace(".", "_").lower()


def _with_constants(method: Callable[..., Any]) -> Callable[..., Any]:
    def run(self: Adaptive, *arguments: Any) -> Any:
        with ExitStack() as patches:
            for name in TUNED:
                patches.enter_context(patch.object(*_place(name), getattr(self, setting(name))))
            return method(self, *arguments)

    return run


def _reads(self: Any) -> dict[str, Any]:
    """Withhold counts from the rule as its setting `counts` says, which is that of a `Road`."""
    counted = dict.fromkeys(FLOWS, ops.if_positive(self.counts, 1, 0))
    counted["paying_inflow"] = ops.if_positive(self.counts - 1, 1, 0)
    return Adaptive.reads(self) | counted


# Compiled code is kept under the class's name, so that name must change with the rule's code.
_FILES = Path(__file__), *sorted(Path(adaptive.__file__).parents[1].rglob("*.py"))
Variant: Any = make_dataclass(
    f"Variant{zlib.crc32(b''.join(x.read_bytes() for x in _FILES))}",
    [("counts", float, 2), *((setting(name), float, shipped(name)) for name in TUNED)],
    bases=(Adaptive,),
    namespace={x: _with_constants(getattr(Adaptive, x)) for x in ("start", "propose")}
    | {"reads": _reads},
    frozen=True,
)
Variant.__module__ = __name__
globals()[Variant.__name__] = Variant
