"""Is the toll controller stable on this corridor?"""

import math
from dataclasses import dataclass, field

import numpy as np

from hotcontrol.linear.point import OperatingPoint, check_omega, operating_point
from hotcontrol.linear.sampled import max_update_period, stable_sampled
from hotcontrol.scenario.scenario import Scenario, toll_law
from hotcontrol.studies.peak import operating_range
from hotcontrol.symbolic.equilibrium import SIDES, equilibrium


@dataclass(frozen=True)
class Side:
    """The linear loop on one side of the kink. Eigenvalues are in 1/h, the faster first."""

    J: float
    eigenvalues: tuple[complex, ...]


@dataclass(frozen=True)
class Stability:
    """The local stability of the optimal equilibrium at the highest demand, with ω frozen.

    What needs an equilibrium is None when there is none.

    Attributes
    ----------
    k1, k2
        The combined gains K₁ + K₃/ω and K₂ + K₄/ω.
    k2_min_lemma, k2_min_exact
        The k₂ above which the paper's lemma promises stability, and above which the continuous
        loop is in fact stable. Both are at least 0.
    max_update_period
        Hours below which the sampled loop, with the scenario's delay, is stable on both sides.
    stable_sampled
        Whether it is at the scenario's update period; None for a continuous controller.
    notes
        Sentences on assumption A1 and on anything that limits the verdict.
    """

    omega: float
    equilibrium_exists: bool
    p0: float | None
    critical_density: float
    capacity: float
    a1_holds: bool
    H: float | None = None
    under_critical: Side | None = None
    over_critical: Side | None = None
    k1: float | None = None
    k2: float | None = None
    k2_min_lemma: float | None = None
    k2_min_exact: float | None = None
    stable_by_lemma: bool | None = None
    stable: bool | None = None
    max_update_period: float | None = None
    stable_sampled: bool | None = None
    notes: tuple[str, ...] = field(default=())


def stability(scenario: Scenario, omega: float | None = None) -> Stability:
    """Judge the local stability of the optimal equilibrium at the highest total demand.

    Examples
    --------
    >>> result = stability(load_scenario("paper"))
    >>> result.stable, round(result.k2_min_lemma, 6)
    (True, 0.75)

    Parameters
    ----------
    scenario : Scenario
    omega : float, optional
        The frozen time saving, in hours per unit length; ``math.inf`` is the paper's limit. That
        is the default for a continuous controller. For a sampled one, and for logit, which has no
        such limit, the default is the typical ω of the scenario's peak.
    """
    law, rest = toll_law(scenario), equilibrium(scenario)
    if omega is None:
        has_limit = bool(rest.obstacle) or operating_point(scenario, math.inf, rest).H > 0
        as_in_paper = has_limit and law.update_period is None
        omega = math.inf if as_in_paper else operating_range(scenario).typical
    check_omega(omega)
    known = {
        "omega": omega,
        "equilibrium_exists": rest.obstacle is None,
        "p0": rest.share,
        "critical_density": float(scenario.hot.critical_density),
        "capacity": float(scenario.hot.max_flow),
        "a1_holds": rest.regime.a1_holds,
    }
    if rest.obstacle:
        return Stability(**known, notes=(rest.obstacle, rest.regime.explanation()))  # type: ignore[arg-type]
    point = operating_point(scenario, omega, rest)
    period, delay = law.update_period, law.delay_updates
    return Stability(
        **known,  # type: ignore[arg-type]
        H=point.H,
        under_critical=_side(point, SIDES[0]),
        over_critical=_side(point, SIDES[1]),
        k1=point.combined_gains[0],
        k2=point.combined_gains[1],
        k2_min_lemma=max(point.lemma_bound, 0.0),
        k2_min_exact=max(point.exact_bound, 0.0),
        stable_by_lemma=point.stable_by_lemma,
        stable=point.stable,
        max_update_period=max_update_period(point, delay),
        stable_sampled=None if period is None else stable_sampled(point, period, delay),
        notes=(rest.regime.explanation(), *_caveats(scenario, point)),
    )


def _side(point: OperatingPoint, side: str) -> Side:
    roots = point.eigenvalues(side) if point.H > 0 else np.array([])
    return Side(point.J[side], tuple(complex(root) for root in roots))


def _caveats(scenario: Scenario, point: OperatingPoint) -> list[str]:
    law, unit, notes = scenario.controller, scenario.units.toll, []
    if point.H == 0:
        notes.append(
            "With this lane choice H falls to 0 as ω grows and the loop gets ever stiffer, so the "
            "eigenvalues have no limit. Give a finite ω to see them."
        )
    toll = toll_law(scenario).price(point.A, point.B, point.omega)
    if math.isfinite(toll) and (limited := law.within_limits(toll)) != toll:
        notes.append(
            f"At this ω the equilibrium needs a toll of {toll:.3g} {unit}, beyond the limit of "
            f"{limited:.3g} {unit}. The loop saturates before it gets there."
        )
    if toll_law(scenario).setpoint_margin:
        notes.append(_off_the_kink(scenario, point.omega))
    if math.isfinite(scenario.gp.gridlock_density) and point.equilibrium.regime.a1_holds:
        notes.append(
            "The GP lanes' diagram has no residual flow, so if this demand lasts they gridlock, "
            "whatever the gains."
        )
    return notes


def _off_the_kink(scenario: Scenario, omega: float) -> str:
    note = "The set-point lies off the critical density, so both sides of it are on one branch."
    at_kink = stability(scenario.replace({"controller.setpoint_margin": None}), omega)
    if False in (at_kink.stable, at_kink.stable_sampled):
        note += " At the critical density the loop is not stable, so a surge to it sets off swings."
    return note
