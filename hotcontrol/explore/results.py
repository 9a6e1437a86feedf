"""Ask the library for all that the page shows of one draft."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import hotcontrol
from hotcontrol.errors import InputError
from hotcontrol.explore.draft import GAINS, PAPERS_LAW, Draft
from hotcontrol.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

_ROWS = 480
_ONE_AT_A_TIME = threading.Lock()
"""The first call imports and derives, which is not to be done twice at once."""


@dataclass(frozen=True, eq=False)
class Loop:
    """The linear loop, to draw. Only the paper's law has combined `gains` and a `region`."""

    locus: hotcontrol.RootLocus
    response: hotcontrol.FrequencyResponse
    gains: tuple[float, float] | None
    region: hotcontrol.StabilityMap | hotcontrol.SampledRegion | None


@dataclass(frozen=True, eq=False)
class Linear:
    """The draft with its ω settled, and its `loop` or else the `reason` that it has none.

    The verdict on a sampled loop takes too long to follow a drag, so `stability` may come later.
    """

    draft: Draft
    loop: Loop | None = None
    stability: hotcontrol.Stability | None = None
    reason: str = ""

    @property
    def awaits_verdict(self) -> bool:
        return self.loop is not None and self.stability is None


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """The scenario's own day, and its ordinary days."""

    run: hotcontrol.Run
    days: hotcontrol.DayScores
    spread: pd.DataFrame


def linear_results(draft: Draft, before: Linear | None = None, dragged: bool = False) -> Linear:
    """Analyse the linear loop. The region of `before` is used again where it still holds."""
    scenario, omega, stability = draft.scenario, draft.omega, None
    with _ONE_AT_A_TIME:
        try:
            if omega is None or not (dragged and scenario.controller.update_period):
                stability = hotcontrol.stability(scenario, omega)
                omega = stability.omega
                draft = replace(draft, omega=omega)
                if not stability.equilibrium_exists:
                    return Linear(draft, reason=stability.notes[0])
            locus = hotcontrol.root_locus(scenario, "all", omega, sampled=True)
            response = hotcontrol.frequency_response(scenario, omega)
            gains = region = None
            if draft.rule == PAPERS_LAW:
                from hotcontrol.design.by_hand import combined_gains

                gains = combined_gains(scenario, omega)
                region = _region(draft, omega, before, dragged)
        except InputError as error:
            return Linear(draft, reason=str(error).removeprefix(f"{scenario.source}: "))
    return Linear(draft, Loop(locus, response, gains, region), stability)


def with_verdict(linear: Linear) -> Linear:
    if not linear.awaits_verdict:
        return linear
    draft = linear.draft
    return replace(linear, stability=hotcontrol.stability(draft.scenario, draft.omega))


def _region(
    draft: Draft, omega: float, before: Linear | None, dragged: bool
) -> hotcontrol.StabilityMap | hotcontrol.SampledRegion:
    bare, sampled = _without_gains(draft.scenario), draft.scenario.controller.update_period
    # A continuous map is cheap, and is drawn anew round gains that were typed.
    if before and before.loop and (old := before.loop.region) and (dragged or sampled):  # noqa: SIM102
        if old.omega == omega and _without_gains(before.draft.scenario) == bare:
            return old
    if sampled:
        return hotcontrol.sampled_region(bare, omega)
    return hotcontrol.stability_map(draft.scenario, "k1", "k2", omega=omega, dots=0)


def _without_gains(scenario: Scenario) -> Scenario:
    return scenario.replace({f"controller.{key}": 0 for key in GAINS})


def nonlinear_results(scenario: Scenario) -> Nonlinear:
    """Run the scenario, and the same ordinary days as `score_days` does by default."""
    days = hotcontrol.score_days(scenario)
    run = hotcontrol.simulate(scenario, output_step=scenario.duration / _ROWS)
    return Nonlinear(run, days, days.spread())
