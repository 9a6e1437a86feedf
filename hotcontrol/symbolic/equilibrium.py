"""The optimal equilibrium of a scenario at its highest demand, and the relations about it."""

from dataclasses import dataclass

from hotcontrol.model.regime import Regime
from hotcontrol.scenario.scenario import Scenario, toll_law
from hotcontrol.symbolic import symbols as sym
from hotcontrol.symbolic.drivers import (
    Relation,
    Values,
    evaluate,
    relations,
    scenario_values,
    share_of_state,
)

SIDES = ("under_critical", "over_critical")


@dataclass(frozen=True)
class Equilibrium:
    """The state in which the HOT lanes rest at the controller's set-point.

    `share` is p₀. If it is not strictly between 0 and 1, `obstacle` says why there is no such
    state and `relations` is empty. `values` gives a number for each symbol in the relations.
    """

    regime: Regime
    density: float
    share: float | None
    obstacle: str | None
    relations: dict[str, Relation]
    values: Values


def demand_regime(scenario: Scenario, time: float | None = None) -> Regime:
    """Return demand against capacity at `time`, by default when total demand is highest."""
    if time is None:
        time = scenario.demand.busiest_time(scenario.duration)
    hov, sov = scenario.demand.at(time)
    corridor = scenario.corridor
    capacities = (
        corridor.hot.outflow(scenario.hot.max_flow),
        corridor.gp.outflow(scenario.gp.max_flow),
    )
    return Regime(float(hov), float(sov), *map(float, capacities))


def equilibrium(scenario: Scenario, time: float | None = None) -> Equilibrium:
    """Return the optimal equilibrium for the demand at `time`, by default the highest."""
    regime, diagram = demand_regime(scenario, time), scenario.hot
    density = float(toll_law(scenario).setpoint(diagram.critical_density))
    excess = density - diagram.critical_density
    values = scenario_values(scenario, regime.hov, regime.sov)
    values |= {sym.residual_rate: 0.0, sym.excess_density: excess}
    room = float(scenario.corridor.hot.outflow(diagram.flow(density)))
    branch, _ = diagram.branches_beside(density)
    share = evaluate(share_of_state(type(diagram), branch), values) if regime.sov else None
    if share is None or not 1e-12 < share < 1 - 1e-12:
        return Equilibrium(regime, density, share, _obstacle(regime, room), {}, values)
    sides = dict(zip(SIDES, relations(scenario, density, share), strict=True))
    return Equilibrium(regime, density, share, None, sides, values)


def _obstacle(regime: Regime, room: float) -> str:
    if regime.hov >= room * (1 - 1e-9):
        return (
            f"Carpools alone fill the HOT lanes ({regime.hov:,.0f} veh/h against room for "
            f"{room:,.0f}), so no toll can hold them at the set-point."
        )
    return (
        f"All the demand together cannot fill the HOT lanes ({regime.hov + regime.sov:,.0f} veh/h "
        f"against room for {room:,.0f}), so they stay under-used at any toll."
    )
