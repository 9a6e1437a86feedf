"""Sentences on whatever limits a design."""

from collections.abc import Iterator

from hotcontrol.design.brief import THIN_GAIN, THIN_PHASE, Brief, least_margins
from hotcontrol.design.outcome import Outcome
from hotcontrol.design.stand_in import extensible, tuning_timing
from hotcontrol.model.units import span
from hotcontrol.pricing.toll_law import EXTENSION_KEYS, TollLaw
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic.equilibrium import busiest_equilibrium


def notes_on(scenario: Scenario, after: Outcome, brief: Brief, extended: bool) -> Iterator[str]:
    rule = after.scenario.controller
    yield from _of_the_road(after)
    yield from _of_the_margins(after)
    if scenario.controller.min_toll is None:
        yield "min_toll = 0 was added. Without a floor the toll winds down without bound off peak."
    if scenario.days is None:
        yield "The scenario has no [days] table, so the days are default ones."
    if not isinstance(rule, TollLaw):
        return
    if not getattr(scenario.controller, "anti_windup", True):
        yield "anti_windup was turned back on."
    if not extensible(scenario):
        yield (
            f"The gains were tuned with an update every {span(tuning_timing(scenario)[0])}, which "
            "keeps them finite and the search quick, and scored with the scenario's own timing."
        )
    if not scenario.plant.is_bathtub and not brief.on_days:
        yield "The gains were tuned on the bathtub. The unseen days are on the scenario's plant."
    if extended and not any(getattr(rule, key) for key in EXTENSION_KEYS):
        yield "The extension did no better than the paper's law here, so it was left out."
    elif rule.demand_feedforward:
        yield "The extension needs counts of both lane groups' inflow, and amplifies noise."
    ratio = after.days.figures["delay_ratio"].value
    weak = not after.days.keeps_standard or (ratio is not None and ratio > 1.3)
    if weak and after.days.compliance is not None and rule.update_period is not None:
        yield "This is the paper's law. The adaptive rule (--rule adaptive) usually does better."


def _of_the_road(after: Outcome) -> Iterator[str]:
    scenario = after.scenario
    rest = busiest_equilibrium(scenario)
    if after.summary.speed_compliance is None and not after.summary.unfinished:
        yield "The GP lanes congest in no case, so there is no peak to price in them."
    if rest.obstacle:
        yield f"There is no equilibrium, so stability was not judged. {rest.obstacle}"
    hov = scenario.demand.at(scenario.demand.corners(scenario.duration))[0].max()
    if not rest.obstacle and hov >= rest.regime.hot_capacity:
        yield (
            f"At times carpools alone fill the HOT lanes ({hov:,.0f} veh/h against a capacity of "
            f"{rest.regime.hot_capacity:,.0f}). No toll has any effect then."
        )


def _of_the_margins(after: Outcome) -> Iterator[str]:
    margins = after.margins
    if not margins or not margins.stable:
        return
    if not margins.table["loop_stable"].all():
        yield (
            "The loop is stable at its set-point, but at the critical density the linear "
            "model is unstable at some ω. A surge that crosses it makes the toll swing before it "
            "settles; the runs scored here include that."
        )
    gain, phase = least_margins(margins)
    if not margins.stable_each_side:
        yield "One side of the set-point is unstable on its own, so a disturbance may first grow."
    elif gain < THIN_GAIN or phase < THIN_PHASE:
        yield (
            f"The margins are thin: a factor of {gain:,.2f} in gain and {phase:.0f}° of phase, "
            f"where {THIN_GAIN:g} and {THIN_PHASE:g}° are the least that is usual. Ask for "
            "more with --gain-margin and --phase-margin."
        )
