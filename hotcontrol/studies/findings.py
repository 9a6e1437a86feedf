"""A study's verdict, in plain words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hotcontrol.model.units import span
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.metrics import Metrics
from hotcontrol.simulation.single import Run
from hotcontrol.studies.response import Response
from hotcontrol.studies.verdict import Stability

FEDERAL_COMPLIANCE = 0.9


@dataclass(frozen=True)
class Verdict:
    """The headline, its tone ("good", "warn" or "bad"), and the sentences behind it.

    `faults` are what better gains could mend. `remarks` are facts about the corridor.
    """

    headline: str
    tone: str
    stability: tuple[str, ...]
    faults: tuple[str, ...]
    remarks: tuple[str, ...]


def verdict(
    run: Run,
    best: Metrics,
    hov_only: Metrics,
    results: Sequence[Stability],
    responses: Sequence[Response],
) -> Verdict:
    """Judge a run beside the full-information `best` and `hov_only` operation.

    `results` starts with the main stability result, and goes on with those at the peak's ω.
    """
    main, faults = results[0], tuple(_faults(run, best, hov_only))
    period = run.scenario.controller.update_period
    in_run = "the gains work badly" if faults else "the gains work well"
    if run.metrics.status != "ok":
        in_run = (
            "the corridor gridlocks" if run.metrics.status == "gridlock" else "the solver fails"
        )
    well = not faults and run.metrics.status == "ok"
    judged = [x.stable if period is None else x.stable_sampled for x in results]
    pace = "" if period is None else f" with a toll update every {span(period)}"
    if not main.equilibrium_exists:
        opening, tone = "No toll can hold the HOT lanes at their critical density", "warn"
        ending = f". In the nonlinear run {in_run}." if not well else "."
    elif all(judged):
        opening, tone = f"The controller is stable{pace}", "good" if well else "warn"
        ending = f", {'and' if well else 'but'} in the nonlinear run {in_run}."
    else:
        where = " at some of the time savings checked" if any(judged) else ""
        opening, tone = f"The controller is unstable{pace}{where}", "warn" if well else "bad"
        ending = (
            ", though this run does not show it."
            if well
            else f", and in the nonlinear run {in_run}."
        )
    return Verdict(
        headline=opening + ending,
        tone=tone,
        stability=tuple(_stability(run.scenario, results, responses)),
        faults=faults,
        remarks=(*_remarks(run, best), *main.notes[0 if main.equilibrium_exists else 1 :]),
    )


def _stability(
    scenario: Scenario, results: Sequence[Stability], responses: Sequence[Response]
) -> Iterator[str]:
    main, period = results[0], scenario.controller.update_period
    if not main.equilibrium_exists:
        yield main.notes[0]
        return
    longest = min(x.max_update_period or 0 for x in results)
    if period is not None and math.isfinite(longest):
        allowed = f"update periods up to {span(longest)}" if longest else "no update period"
        yield f"Over the peak's range of ω, these gains allow {allowed}."
    limit = math.isinf(main.omega)
    where = (
        "in the paper's limit ω → ∞" if limit else f"at ω = {main.omega:.3g} {scenario.units.omega}"
    )
    one, two = ("K₁", "K₂") if limit else ("k₁ = K₁ + K₃/ω", "k₂ = K₂ + K₄/ω")
    yield (
        f"With a toll that changes continuously, the loop is {'' if main.stable else 'not '}stable "
        f"{where}. That takes {one} above 0 and {two} above {main.k2_min_exact:.3g}; they are "
        f"{main.k1:,.4g} and {main.k2:,.4g}. The paper's lemma asks for {two[:2]} above "
        f"{main.k2_min_lemma:.3g}, which is the bound to design to."
    )
    if main.stable and not main.stable_by_lemma:
        yield "Between those two bounds a disturbance can grow many times over before it dies out."
    if period is None and 0 < longest < 3 / 60:
        yield (
            f"These gains need a toll update at least every {span(longest)} in this run's peak. "
            "They would fail at the 3 to 15 minutes that agencies use."
        )
    if responses:
        agrees = all(found.agrees for found in responses)
        yield (
            "The nonlinear loop agrees: for a small disturbance it follows the linear response."
            if agrees
            else "The nonlinear loop parts from the linear response even for the smallest "
            "disturbance tried, so the linear verdict holds only very near the equilibrium."
        )


def _hours(run: Run, condition: np.ndarray) -> float:
    return float(np.trapezoid(np.asarray(condition, dtype=float), run.table["time"]))


def _faults(run: Run, best: Metrics, hov_only: Metrics) -> Iterator[str]:
    got, rule, unit = run.metrics, run.scenario.controller, run.scenario.units.toll
    toll = run.table["toll"].to_numpy()
    if got.status == "gridlock" and best.status == "ok":
        yield (
            f"The corridor gridlocks after {span(got.gridlock_time or 0)}, which ideal "
            "pricing avoids."
        )
    if got.speed_compliance is not None:
        reachable = 1.0 if best.speed_compliance is None else best.speed_compliance
        if got.speed_compliance < min(FEDERAL_COMPLIANCE, reachable - 0.02):
            yield (
                f"The HOT lanes keep 45 mph for only {got.speed_compliance:.0%} of the peak. The "
                f"federal standard is 90%, and ideal pricing reaches {reachable:.0%}."
            )
    if got.utilisation is not None and got.utilisation < 0.85 * (best.utilisation or 0):
        yield (
            f"The HOT lanes carry only {got.utilisation:.0%} of their capacity in the peak, "
            f"against {best.utilisation:.0%} under ideal pricing."
        )
    if got.status == best.status == "ok" and got.total_delay > 1.5 * best.total_delay + 1:
        worse = hov_only.status == "ok" and got.total_delay > 1.01 * hov_only.total_delay
        yield (
            f"Total delay is {got.total_delay:,.0f} vehicle-hours, against {best.total_delay:,.0f} "
            f"under ideal pricing{', and more than with HOV-only lanes' if worse else ''}."
        )
    if (negative := _hours(run, toll < -1e-6)) > 0:
        yield (
            f"The toll is negative for {span(negative)}, down to {toll.min():.3g} {unit}: with the "
            "HOT lanes under-used, a and b wind down. Set controller.min_toll."
        )
    if rule.min_toll is not None and rule.max_toll is not None:
        ends = (toll >= rule.max_toll).astype(int) - (toll <= rule.min_toll)
        if (swings := np.count_nonzero(np.diff(ends[ends != 0]))) > 4:
            yield f"The toll swings between its floor and its cap {swings} times."


def _remarks(run: Run, best: Metrics) -> Iterator[str]:
    scenario, table, got = run.scenario, run.table, run.metrics
    if got.status == "gridlock" and best.status != "ok":
        yield (
            f"The corridor gridlocks after {span(got.gridlock_time or 0)}, and would under ideal "
            "pricing too. The results end there."
        )
    if got.speed_compliance is None:
        yield "The GP lanes never congest in this run, so there is no peak to price."
    elif (best.speed_compliance or 1) < FEDERAL_COMPLIANCE:
        yield f"Even ideal pricing keeps 45 mph for only {best.speed_compliance:.0%} of the peak."
    room = scenario.corridor.hot.outflow(scenario.hot.max_flow)
    if (full := _hours(run, scenario.demand.at(table["time"])[0] > room)) > 0:
        yield (
            f"Carpools alone exceed the HOT lanes' capacity for {span(full)}. No toll acts on them."
        )
    if (
        slower := _hours(run, table["hot_speed"] < 0.999 * table["gp_speed"])
    ) > 0.02 * scenario.duration:
        yield (
            f"The HOT lanes are slower than the GP lanes for {span(slower)}, so they "
            "save no time then."
        )
    last, before = table.iloc[-1], table.iloc[len(table) * 9 // 10]
    if got.status == "ok" and last["omega"] > 1.02 * before["omega"] > 0:
        yield (
            "The GP queue is still growing at the end of the run, and the time saving with it. "
            f"The toll is then {last['toll']:.3g} {scenario.units.toll}."
        )
