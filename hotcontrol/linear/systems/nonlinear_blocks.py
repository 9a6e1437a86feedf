"""The nonlinear loop as python-control systems."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from hotcontrol.errors import InputError, LeftOutWarning
from hotcontrol.linear.local.freeway import Freeway
from hotcontrol.linear.symbolic.equilibrium import setpoint
from hotcontrol.linear.systems.nonlinear_sampled_blocks import sampled_blocks
from hotcontrol.model.behaviour import Traffic
from hotcontrol.model.scenario.changes import CONTINUOUS
from hotcontrol.model.scenario.features import covers
from hotcontrol.model.scenario.scenario import Scenario, toll_law
from hotcontrol.model.units import span

_UNWINDING_TIME = 1e-6
"""Hours in which the controller block pulls a and b back inside their anti-windup bounds."""
_STIFF = (
    " The continuous loop is stiff, and python-control's default solver may never finish on it: "
    'pass solve_ivp_method="LSODA".'
)


@dataclass(frozen=True)
class Blocks:
    """The three blocks of the loop, with named signals, and their interconnection."""

    plant: control.NonlinearIOSystem
    lane_choice: control.NonlinearIOSystem
    controller: control.NonlinearIOSystem
    closed_loop: control.NonlinearIOSystem


@covers(warns="plant lag")
def nonlinear_blocks(scenario: Scenario, *, sampled: bool = False) -> Blocks:
    """Return `NonlinearIOSystem` blocks for the two bathtubs under the scenario's controller.

    The closed loop's inputs are ``hov`` and ``sov``. Under the continuous law its states are the
    HOT density, the GP density, a and b, and then any that memory or lane switching add. That loop
    is stiff while ω is small or a toll limit acts. python-control's default solver may then never
    finish, so ask for LSODA, as below.

    Examples
    --------
    >>> loop = nonlinear_blocks(load_scenario("paper")).closed_loop
    >>> time = np.linspace(0, 5, 501)
    >>> response = control.input_output_response(
    ...     loop, time, [200, 860], [20, 40, 50, 0], solve_ivp_method="LSODA"
    ... )

    Parameters
    ----------
    scenario : Scenario
    sampled : bool
        Give the loop as it is run, in discrete time, with any rule and its period, delay and
        limits. It needs no solver. Demand is held over each period. The first two states are the
        densities, and any added states come next; start the others at 0.
        Otherwise a sampled scenario gets a warning.
    """
    if scenario.controller.is_called:
        raise InputError(
            f"{scenario.source}: a block's state is numbers, so nonlinear_blocks needs a "
            "PythonRule with compiled=True. Pass that, or use simulate."
        )
    if sampled and scenario.controller.update_period is not None:
        blocks = sampled_blocks(scenario)
    else:
        scenario = as_run(scenario, sampled=False, advice=_STIFF)
        blocks = [_plant(scenario), _lane_choice(scenario), _controller(scenario)]
    outputs = [name for block in blocks for name in block.output_labels]
    order = (0, 2, 1) if blocks[1].nstates else (0, 1, 2)  # So that a and b keep their places.
    closed = control.interconnect(
        [blocks[n] for n in order], inputs=["hov", "sov"], outputs=outputs, name="closed_loop"
    )
    return Blocks(blocks[0], blocks[1], blocks[2], closed)


def _block(
    scenario: Scenario,
    rates: Callable[..., Sequence[float]] | None,
    outputs: Callable[..., Sequence[float]],
    /,
    **names: Any,
) -> control.NonlinearIOSystem:
    """Wrap functions of the road as it is at the time, the states and then the inputs."""
    count = len(names.get("states", ()))  # python-control hands a static block a dummy state.
    fixed = None if scenario.capacity.time else Freeway.of(scenario)

    def wrapped(function: Callable[..., Sequence[float]]) -> Callable[..., np.ndarray]:
        return lambda time, x, u, params: np.array(
            function(fixed or Freeway.of(scenario, time), *x[:count], *u), dtype=float
        )

    return control.nlsys(rates and wrapped(rates), wrapped(outputs), dt=0, **names)


def _plant(scenario: Scenario) -> control.NonlinearIOSystem:
    def outputs(road: Freeway, hot: float, gp: float, *entering: float) -> list[float]:
        excess = hot - scenario.hot.critical_density
        return [hot, gp, excess, road.hot.flow(hot), road.omega(hot, gp)]

    states = ["hot_density", "gp_density"]
    return _block(
        scenario,
        Freeway.rates,
        outputs,
        name="plant",
        states=states,
        inputs=["hot_inflow", "gp_inflow"],
        outputs=[*states, "excess_density", "hot_flow", "omega"],
    )


def _lane_choice(scenario: Scenario) -> control.NonlinearIOSystem:
    """It holds the added states, and reads the densities only if it needs more than ω."""
    added, critical = scenario.behaviour.states, scenario.hot.critical_density
    state = ["excess_density", "hot_flow"] if scenario.choice.needs_state else []
    state = ["hot_density", "gp_density"] if added or scenario.demand.elasticity else state

    def seen(
        road: Freeway, omega: float, hov: float, sov: float, *read: float
    ) -> tuple[Traffic, float]:
        known = dict(zip(state, read, strict=True))
        hot = known.get("hot_density", critical + known.get("excess_density", 0))
        return road.traffic(hot, known.get("gp_density", 0), hov, sov)._replace(omega=omega), hot

    def rates(road: Freeway, *values: float) -> list[float]:
        return road.added_rates(seen(road, *values[len(added) + 1 :])[0], values[: len(added)])

    def outputs(road: Freeway, *values: float) -> list[float]:
        traffic, density = seen(road, *values[len(added) + 1 :])
        share, flows = road.choose(values[len(added)], traffic, values[: len(added)], density)
        return [share, flows.hot, flows.gp]

    return _block(
        scenario,
        rates if added else None,
        outputs,
        name="lane_choice",
        inputs=["toll", "omega", "hov", "sov", *state],
        outputs=["paying_share", "hot_inflow", "gp_inflow"],
        **({"states": list(added)} if added else {}),
    )


def _controller(scenario: Scenario) -> control.NonlinearIOSystem:
    """The controller works out ξ itself. As a signal, it would make a chain of feedthroughs one
    longer than `interconnect` resolves, which that reports as an algebraic loop.
    """
    law, tub, critical = toll_law(scenario), scenario.corridor.hot, scenario.hot.critical_density

    def rates(
        _: Freeway, a: float, b: float, omega: float, excess: float, *flows: float
    ) -> list[float]:
        error = excess + critical - law.setpoint(critical)
        pull = np.subtract(law.unwound(a, b, omega), (a, b)) / _UNWINDING_TIME
        return list(pull + law.guarded_rates(error, tub.residual_rate(*flows), omega))

    def outputs(
        _: Freeway, a: float, b: float, omega: float, excess: float, *flows: float
    ) -> list[float]:
        return [law.within_limits(law.price(a, b, omega)), a, b, tub.residual_rate(*flows)]

    return _block(
        scenario,
        rates,
        outputs,
        name="controller",
        states=["a", "b"],
        inputs=["omega", "excess_density", "hot_inflow", "hot_flow"],
        outputs=["toll", "a", "b", "residual_service_rate"],
    )


def as_run(scenario: Scenario, sampled: bool, advice: str = "") -> Scenario:
    """Return the scenario if `sampled`, and else its continuous law, with a warning."""
    period = scenario.controller.update_period
    if not scenario.controller.gains:
        setpoint(scenario)  # A rule with none has no loop of either kind.
        if not (sampled or scenario.controller.is_continuous):
            raise InputError(
                f"{scenario.source}: the {scenario.controller.name} rule works in updates, and "
                "has no continuous form. Pass sampled=True."
            )
    if sampled or period is None:
        return scenario
    warnings.warn(
        f"{scenario.source} updates its toll every {span(period)}, but this result is of the "
        "continuous law, which may be stable where the sampled loop is not. For the sampled loop "
        f"pass sampled=True.{advice}",
        LeftOutWarning,
        stacklevel=4,
    )
    return scenario.replace(CONTINUOUS)
