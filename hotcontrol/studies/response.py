"""The linear and the nonlinear loop, each answering the same small disturbance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from hotcontrol.linear.point import OperatingPoint, regular_point
from hotcontrol.linear.sampled import sampled_verdict
from hotcontrol.linear.switching import SwitchingLoop
from hotcontrol.linear.systems import CONTINUOUS
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.single import simulate_with
from hotcontrol.studies.local import UNLIMITED, local_changes, local_options
from hotcontrol.studies.switched import switched
from hotcontrol.symbolic.equilibrium import SIDES

_LONGEST = 1000.0
_SOLVER = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-12}


@dataclass(frozen=True, eq=False)
class Response:
    """λ(t)/λ(0) after a step in the HOT density, under the linear model's assumptions.

    `nonlinear` holds one run for each size of step, as a share of the critical density. A run
    that gridlocks is NaN from then on.
    """

    sampled: bool
    stable: bool
    time: np.ndarray
    linear: np.ndarray
    nonlinear: dict[float, np.ndarray]

    @property
    def gaps(self) -> dict[float, float]:
        """The largest difference from the linear response, over that response's peak."""
        peak = abs(self.linear).max()
        runs = self.nonlinear.items()
        return {size: float(np.nanmax(abs(run - self.linear)) / peak) for size, run in runs}

    @property
    def agrees(self) -> bool:
        """Whether the smallest step's run is within 1 % of the linear response."""
        return self.gaps[min(self.gaps)] < 0.01


def response(scenario: Scenario, omega: float) -> Response:
    """Compare the two loops, sampled if the scenario's controller is and else continuous."""
    point = regular_point(scenario, omega)
    period, delay = scenario.controller.update_period, scenario.controller.delay_updates
    if period is None:
        stable, time = point.stable, _continuous_times(point)
        linear = _continuous(point, time)
    else:
        stable, _, rate = sampled_verdict(point, period, delay)
        updates = np.clip(7 / max(abs(rate) * period, 1e-9), delay + 2, 200)
        time = period * np.arange(math.ceil(updates) + 1)
        time = time[: max(np.searchsorted(time, _LONGEST), 2)]
        loop = SwitchingLoop.at(point, period, delay)
        linear = loop.excess_densities(1.0, point.J[SIDES[1]], len(time) - 1)[:, 0]
    runs = {size: _nonlinear(scenario, point, time, size) for size in step_sizes(linear)}
    return Response(period is not None, stable, time, linear, runs)


def step_sizes(linear: np.ndarray) -> np.ndarray:
    """However much the linear loop amplifies, the largest step should end about 10 % of ρc away."""
    largest = max(0.1 / 10 ** math.floor(math.log10(abs(linear).max())), 1e-8)
    return largest / np.array([1, 10, 1e3])


def continuous_response(scenario: Scenario, omega: float) -> Response:
    return response(scenario.replace(CONTINUOUS | UNLIMITED), omega)


def _continuous_times(point: OperatingPoint) -> np.ndarray:
    """Cover four time constants of the slowest mode, but no more than twenty turns."""
    eigenvalues = np.concatenate([point.eigenvalues(side) for side in SIDES])
    rate = point.growth().rate if point.is_coupled else switched(point).decay_rate
    rate = abs(float(np.nan_to_num(rate)))
    rate = max(rate or abs(eigenvalues).max(), abs(eigenvalues.imag).max() / 30, 4 / _LONGEST)
    return np.linspace(0, 4 / rate, 401)


def _side(excess_density: float) -> str:
    return SIDES[int(excess_density > 0)]


def _continuous(point: OperatingPoint, time: np.ndarray) -> np.ndarray:
    """Integrate λ and u/ω. Unlike ξ's rate, their rates are continuous across the kink."""
    if point.remembers:
        matrices = {side: point.matrix(side) for side in SIDES}
        start = [1, point.J[SIDES[1]], point.coupling[SIDES[1]]]
        return solve_ivp(
            lambda _, x: matrices[_side(x[0])] @ x, (0, time[-1]), start, t_eval=time, **_SOLVER
        ).y[0]
    plants = {side: point.plant(side) for side in SIDES}
    k1, k2 = point.combined_gains

    def rates(_: float, state: np.ndarray) -> list[float]:
        pole, gain = plants[_side(state[0])]
        change = pole * state[0] + gain * state[1]
        return [change, k1 * state[0] + k2 * point.lane_length * change]

    start = [1, point.J[SIDES[1]]]
    return solve_ivp(rates, (0, time[-1]), start, t_eval=time, **_SOLVER).y[0]


def _nonlinear(
    scenario: Scenario, point: OperatingPoint, time: np.ndarray, size: float
) -> np.ndarray:
    step = size * scenario.hot.critical_density
    local = scenario.replace(local_changes(point, step, 0.0) | {"run.duration": time[-1]})
    table = simulate_with(local, local_options(point.omega, 1e-13), time[1]).table
    excess = (table["hot_density"] - point.equilibrium.density) / step
    return np.interp(time, table["time"] + 1e-9 * time[1], excess, right=np.nan)
