"""Design a controller for a scenario, and say how it compares with the one it had."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real

from hotcontrol.design.operating import busiest_equilibrium
from hotcontrol.design.outcome import Outcome
from hotcontrol.design.placement import Placement, place_poles
from hotcontrol.design.remedies import Remedy, explain
from hotcontrol.design.scoring import Summary, ideal_table
from hotcontrol.design.seeds import AT_ONCE, DAMPING
from hotcontrol.design.stand_in import stand_in, tuning_timing
from hotcontrol.design.tuning import tune_extension, tune_law
from hotcontrol.errors import InputError
from hotcontrol.linear.sampled_region import SampledRegion, sampled_region
from hotcontrol.model.units import span
from hotcontrol.pricing.toll_law import EXTENSION_KEYS
from hotcontrol.scenario.scenario import Scenario, toll_law
from hotcontrol.studies.peak import operating_range

Progress = Callable[[str], object]


@dataclass(frozen=True, eq=False)
class Design:
    """The result of `design_controller`.

    Attributes
    ----------
    met
        Whether every case reaches `compliance` and the linear loop is stable.
    before, plain, after
        The scenario's own controller, the tuned law of the paper, and the final choice. The last
        two differ only when the extension was asked for and helps.
    ideal
        The full-information yardstick over the same cases.
    root_locus
        The fastest well-damped gains at the final set-point, the kind that tuning starts from.
    region
        The stable gains at the median ω of the peak, for a sampled controller.
    cause, advice, remedy
        If the requirement is missed: why, what to do, and a change that was tried and works.
    notes
        Sentences on anything that limits the result.
    """

    compliance: float
    met: bool
    before: Outcome
    plain: Outcome
    after: Outcome
    ideal: Summary
    root_locus: Placement | None
    region: SampledRegion | None
    notes: tuple[str, ...]
    cause: str | None = None
    advice: str | None = None
    remedy: Remedy | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario with the designed controller."""
        return self.after.scenario


def design_controller(
    scenario: Scenario,
    compliance: float = 0.95,
    *,
    extended: bool = False,
    effort: float = 1.0,
    progress: Progress = lambda step: None,
) -> Design:
    """Tune the toll law for the least mean delay over the scenario's uncertainty cases.

    Every case must reach `compliance`, and the sampled linear loop must be stable at the set-point
    over the operating range of ω. The update period, the delay and the toll limits are kept. The
    same input always gives the same result.

    Examples
    --------
    >>> design = design_controller(load_scenario("commuter"))
    >>> design.met, design.after.summary.total_delay < 610
    (True, True)

    Parameters
    ----------
    scenario : Scenario
    compliance : float
        The least share of the peak, in the worst case, with the HOT lanes at 45 mph or more.
    extended : bool
        Also tune the extension of the law: delay compensation, leads and demand feed-forward.
    effort : float
        Scales the number of runs that the search makes.
    progress : callable
        Called with a few words as each step begins.
    """
    check_request(compliance, effort)
    if extended and not extensible(scenario):
        raise InputError(
            f"{scenario.source}: the extension makes up for slow updates, and needs a "
            f"controller.update_period of at least {span(tuning_timing(scenario)[0])}. "
            "Design without it."
        )
    progress("Tuning the paper's law")
    before = Outcome.of(scenario)
    plain = after = Outcome.of(tune_law(scenario, compliance, effort))
    if extended:
        progress("Tuning the extension")
        after = Outcome.of(tune_extension(plain.scenario, compliance, effort))
    design = Design(
        compliance=compliance,
        met=after.meets(compliance),
        before=before,
        plain=plain,
        after=after,
        ideal=Summary.of(ideal_table(scenario)),
        root_locus=_root_locus(plain.scenario),
        region=_region(after.scenario),
        notes=tuple(_notes(scenario, after, extended)),
    )
    if not extended and extensible(scenario) and _far_from(design.ideal, after.summary):
        hint = "Delay is far above full information's. The extended law (--extended) may cut it."
        design = replace(design, notes=(*design.notes, hint))
    if design.met:
        return design
    progress("Looking for the cause of the miss")
    cause, advice, remedy = explain(after, compliance, effort)
    return replace(design, cause=cause, advice=advice, remedy=remedy)


def check_request(compliance: float, effort: float) -> None:
    if not (isinstance(compliance, Real) and 0 <= compliance <= 1):
        raise InputError(f"compliance is {compliance!r}. Give a share from 0 to 1, such as 0.95.")
    if not (isinstance(effort, Real) and 0 < effort <= 100):
        raise InputError(f"effort is {effort!r}. Give a number above 0 and up to 100; 1 is usual.")


def extensible(scenario: Scenario) -> bool:
    """Say whether the extension can be tuned. Its keys count updates, so no stand-in will do."""
    return tuning_timing(scenario)[0] == scenario.controller.update_period


def _far_from(ideal: Summary, found: Summary) -> bool:
    if found.total_delay is None or ideal.total_delay is None:
        return False
    return found.total_delay > 1.3 * ideal.total_delay + 1


def _root_locus(plain: Scenario) -> Placement | None:
    with suppress(InputError):  # There may be no equilibrium, or no well-damped gains.
        omega, timed = operating_range(plain).typical, stand_in(plain)
        fastest = place_poles(timed, AT_ONCE, DAMPING, omega=omega)
        return replace(fastest, met=fastest.stable, wanted=(fastest.achieved[0], DAMPING))
    return None


def _region(designed: Scenario) -> SampledRegion | None:
    with suppress(InputError):  # It may be continuous, or have no equilibrium.
        return sampled_region(designed, operating_range(designed).typical)
    return None


def _notes(scenario: Scenario, after: Outcome, extended: bool) -> Iterator[str]:
    rule, law, rest = (
        scenario.controller,
        toll_law(after.scenario),
        busiest_equilibrium(after.scenario),
    )
    if after.summary.speed_compliance is None and not after.summary.unfinished:
        yield "The GP lanes congest in no case, so there is no peak to price."
    if rest.obstacle:
        yield f"There is no equilibrium, so stability was not judged. {rest.obstacle}"
    hov = scenario.demand.at(scenario.demand.corners(scenario.duration))[0].max()
    if not rest.obstacle and hov >= rest.regime.hot_capacity:
        yield (
            f"At times carpools alone fill the HOT lanes ({hov:,.0f} veh/h against a capacity of "
            f"{rest.regime.hot_capacity:,.0f}). No toll has any effect then."
        )
    if after.margins and after.margins.stable and not after.margins.table["loop_stable"].all():
        yield (
            "The loop is stable at its set-point, but at the critical density the linear "
            "model is unstable at some ω. A surge that crosses it makes the toll swing before it "
            "settles; the runs scored here include that."
        )
    if after.margins and after.margins.stable and not after.margins.stable_each_side:
        yield "One side of the set-point is unstable on its own, so a disturbance may first grow."
    if rule.min_toll is None:
        yield "min_toll = 0 was added. Without a floor the toll winds down without bound off peak."
    if not getattr(rule, "anti_windup", True):
        yield "anti_windup was turned back on."
    if not extensible(scenario):
        yield (
            f"The gains were tuned with an update every {span(tuning_timing(scenario)[0])}, which "
            "keeps them finite and the search quick, and scored with the scenario's own timing."
        )
    if not scenario.plant.is_bathtub:
        yield "All of this is on the bathtub. `hotcontrol compare` scores on the scenario's plant."
    if extended and not any(getattr(law, key) for key in EXTENSION_KEYS):
        yield "The extension did no better than the paper's law here, so it was left out."
    elif law.demand_feedforward:
        yield (
            "The extension needs counts of the vehicles that enter both lane groups. Its leads "
            "amplify detector noise, which can cost much compliance: see `hotcontrol compare`."
        )
