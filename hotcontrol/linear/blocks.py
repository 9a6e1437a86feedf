"""The nonlinear loop as python-control systems."""

from collections.abc import Callable, Sequence
from typing import Any

import control
import numpy as np

from hotcontrol.linear.discrete_blocks import discrete_blocks, speeds
from hotcontrol.linear.local_run import HotLanes
from hotcontrol.linear.point import refuse_memory
from hotcontrol.linear.systems import Blocks, as_run
from hotcontrol.model.bathtub import inflows, time_saving
from hotcontrol.model.choice import GeneralizedChoice
from hotcontrol.scenario.scenario import Scenario, toll_law

_UNWINDING_TIME = 1e-6
"""Hours in which the controller block pulls a and b back inside their anti-windup bounds."""
_STIFF = (
    " The continuous loop is stiff, and python-control's default solver may never finish on it: "
    'pass solve_ivp_method="LSODA".'
)


def nonlinear_blocks(scenario: Scenario, *, sampled: bool = False) -> Blocks:
    """Return `NonlinearIOSystem` blocks for the two bathtubs under the scenario's controller.

    The closed loop's inputs are ``hov`` and ``sov``. Under the continuous law its states are the
    HOT density, the GP density, a and b. That loop is stiff while ω is small or a toll limit acts.
    python-control's default solver may then never finish, so ask for LSODA, as below.

    Examples
    --------
    >>> loop = nonlinear_blocks(load_scenario("paper")).closed_loop
    >>> time = np.linspace(0, 5, 501)
    >>> control.input_output_response(
    ...     loop, time, [200, 860], [20, 40, 50, 0], solve_ivp_method="LSODA"
    ... )

    Parameters
    ----------
    scenario : Scenario
    sampled : bool
        Give the loop as it is run, in discrete time, with any rule and its period, delay and
        limits. It needs no solver. Demand is held over each period. The first two states are the
        densities; start the others at 0. Otherwise a sampled scenario gets a warning.
    """
    refuse_memory(scenario, "nonlinear_blocks")
    if sampled and scenario.controller.update_period is not None:
        blocks = discrete_blocks(scenario)
    else:
        scenario = as_run(scenario, sampled=False, advice=_STIFF)
        blocks = [_plant(scenario), _lane_choice(scenario), _controller(scenario)]
    outputs = [name for block in blocks for name in block.output_labels]
    closed = control.interconnect(
        blocks, inputs=["hov", "sov"], outputs=outputs, name="closed_loop"
    )
    return Blocks(blocks[0], blocks[1], blocks[2], closed)


def _block(
    rates: Callable[..., Sequence[float]] | None,
    outputs: Callable[..., Sequence[float]],
    /,
    **names: Any,
) -> control.NonlinearIOSystem:
    """Wrap functions of the states and then the inputs."""

    count = len(names.get("states", ()))  # python-control hands a static block a dummy state.

    def wrapped(function: Callable[..., Sequence[float]]) -> Callable[..., np.ndarray]:
        return lambda time, x, u, params: np.array(function(*x[:count], *u), dtype=float)

    return control.nlsys(rates and wrapped(rates), wrapped(outputs), dt=0, **names)


def _plant(scenario: Scenario) -> control.NonlinearIOSystem:
    tubs, diagrams = (scenario.corridor.hot, scenario.corridor.gp), (scenario.hot, scenario.gp)

    def rates(hot: float, gp: float, *entering: float) -> list[float]:
        groups = zip(tubs, diagrams, (hot, gp), entering, strict=True)
        return [tub.density_rate(tub.residual_rate(e, q.flow(rho))) for tub, q, rho, e in groups]

    def outputs(hot: float, gp: float, *entering: float) -> list[float]:
        excess = hot - scenario.hot.critical_density
        return [hot, gp, excess, scenario.hot.flow(hot), time_saving(*speeds(scenario, hot, gp))]

    states = ["hot_density", "gp_density"]
    return _block(
        rates,
        outputs,
        name="plant",
        states=states,
        inputs=["hot_inflow", "gp_inflow"],
        outputs=[*states, "excess_density", "hot_flow", "omega"],
    )


def _lane_choice(scenario: Scenario) -> control.NonlinearIOSystem:
    lanes = HotLanes.of(scenario)
    generalized, critical = (
        isinstance(scenario.choice, GeneralizedChoice),
        scenario.hot.critical_density,
    )

    def outputs(
        toll: float, omega: float, hov: float, sov: float, excess: float = 0, *_: float
    ) -> list[float]:
        share = lanes.paying_share(toll, omega, hov, sov, critical + excess)
        return [share, *inflows(hov, sov, share)]

    return _block(
        None,
        outputs,
        name="lane_choice",
        inputs=["toll", "omega", "hov", "sov", *(["excess_density", "hot_flow"] * generalized)],
        outputs=["paying_share", "hot_inflow", "gp_inflow"],
    )


def _controller(scenario: Scenario) -> control.NonlinearIOSystem:
    """The controller works out ξ itself. As a signal, it would make a chain of feedthroughs one
    longer than `interconnect` resolves, which that reports as an algebraic loop.
    """
    law, tub, critical = toll_law(scenario), scenario.corridor.hot, scenario.hot.critical_density

    def rates(a: float, b: float, omega: float, excess: float, *flows: float) -> list[float]:
        error = excess + critical - law.setpoint(critical)
        pull = np.subtract(law.unwound(a, b, omega), (a, b)) / _UNWINDING_TIME
        return list(pull + law.guarded_rates(error, tub.residual_rate(*flows), omega))

    def outputs(a: float, b: float, omega: float, excess: float, *flows: float) -> list[float]:
        return [law.within_limits(law.price(a, b, omega)), a, b, tub.residual_rate(*flows)]

    return _block(
        rates,
        outputs,
        name="controller",
        states=["a", "b"],
        inputs=["omega", "excess_density", "hot_inflow", "hot_flow"],
        outputs=["toll", "a", "b", "residual_service_rate"],
    )
