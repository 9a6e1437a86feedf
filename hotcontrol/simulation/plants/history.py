"""Turn the steps of a run on a plant into the table and the totals that the bathtub gives."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hotcontrol.model.bathtub import inflows
from hotcontrol.model.ops import Value
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.plants.plant import Plant, State
from hotcontrol.simulation.table import LaneSeries, TollSeries, run_table

_SAME = 1e-9


class Moment(NamedTuple):
    """The time between two steps."""

    time: Value
    hot: Value
    gp: Value
    a: Value
    b: Value
    toll: Value


class Move(NamedTuple):
    """What held during one step."""

    hov: Value
    sov: Value
    hot_factor: Value
    gp_factor: Value
    share: Value
    toll: Value


class _Lanes:
    """One lane group at each moment of a run."""

    def __init__(self, plant: Plant, time: np.ndarray, states: list[State], inflow: Value) -> None:
        self.plant, self.time, self.notes = plant, time, [state.notes for state in states]
        vehicles, self.speed = np.array([state[:2] for state in states]).T
        self.density = vehicles / plant.tub.lane_length
        ended = np.maximum(inflow * np.diff(time) - np.diff(vehicles), 0)
        self.trips, self.outflow = np.append(0, np.cumsum(ended)), ended / np.diff(time)

    def delay(self, factor: np.ndarray) -> float:
        flow, free_speed = _mean(self.density * self.speed), self.plant.diagram.free_speed
        rate = self.plant.tub.delay_rate(_mean(self.density), factor * flow, free_speed)
        return float(rate @ np.diff(self.time))

    def columns(self, factor: np.ndarray) -> dict[str, np.ndarray]:
        return self.plant.columns(self.notes, self.time, factor * self.speed)

    def at(self, times: np.ndarray, factor: np.ndarray) -> LaneSeries:
        density, speed, trips = (
            np.interp(times, self.time, x) for x in (self.density, self.speed, self.trips)
        )
        outflow = np.interp(times, _mean(self.time), self.outflow)
        return LaneSeries(density, factor * speed, outflow, trips)


class History:
    """A finished run. Between its moments, traffic changes linearly and the toll is held."""

    def __init__(
        self,
        scenario: Scenario,
        options: Options,
        plants: list[Plant],
        moments: list[Moment],
        moves: list[Move],
        gridlock: bool,
    ) -> None:
        self._scenario, self._options, self._gridlock = scenario, options, gridlock
        time, hot, gp, *priced = zip(*moments, strict=True)
        self._moments = state = Moment(np.array(time), hot, gp, *np.array(priced))
        self._moves = held = Move(*np.array(moves).T)
        hot_inflow, gp_inflow = inflows(held.hov, held.sov, held.share)
        self._hot = _Lanes(plants[0], state.time, state.hot, hot_inflow)
        self._gp = _Lanes(plants[1], state.time, state.gp, gp_inflow)

    def totals(self) -> np.ndarray:
        """Return the one row of results that `outcome_columns` takes."""
        scenario, state, held = self._scenario, self._moments, self._moves
        hot, gp, spans = self._hot, self._gp, np.diff(state.time)
        excess = gp.density - scenario.gp.critical_density * (1 + _SAME)
        peak = spans * _part_positive(excess[:-1], excess[1:])
        slowest = scenario.units.compliant_speed * (1 - _SAME) / held.hot_factor
        compliant = _part_positive(hot.speed[:-1] - slowest, hot.speed[1:] - slowest)
        tolls = np.concatenate([state.toll[:1], held.toll, state.toll[-1:]])
        totals = {
            at.STATUS: at.GRIDLOCK if self._gridlock else at.OK,
            at.NOW: state.time[-1],
            at.HOT_TRIPS: hot.trips[-1],
            at.GP_TRIPS: gp.trips[-1],
            at.TOTAL_DELAY: hot.delay(held.hot_factor) + gp.delay(held.gp_factor),
            at.REVENUE: spans @ scenario.corridor.revenue_rate(held.toll, held.share, held.sov),
            at.PEAK_TIME: peak.sum(),
            at.COMPLIANT_TIME: np.sum(peak * compliant),
            at.PEAK_TRIPS: peak @ hot.outflow,
            at.MAX_TOLL: tolls.max(),
            at.TOLL_VARIATION: np.abs(np.diff(tolls)).sum(),
        }
        results = np.full((1, at.RESULTS), np.nan)
        results[0, list(totals)] = list(totals.values())
        return results

    def table(self, times: np.ndarray) -> pd.DataFrame:
        """Return the shared columns, and then the plant's own."""
        state, factors = self._moments, self._options.disturbance.speed_factors
        times = np.append(times[times < state.time[-1] - _SAME * (times > 0)], state.time[-1])
        last = np.searchsorted(state.time, times + _SAME, side="right") - 1
        share = self._moves.share[np.minimum(last, len(state.time) - 2)]
        priced = TollSeries(state.a[last], state.b[last], state.toll[last], share)
        groups = {"hot": self._hot, "gp": self._gp}
        hot, gp = (x.at(times, f) for x, f in zip(groups.values(), factors(times), strict=True))
        own = {
            f"{group}_{name}": np.interp(times, state.time, column)
            for (group, lanes), factor in zip(groups.items(), factors(state.time), strict=True)
            for name, column in lanes.columns(factor).items()
        }
        return run_table(self._scenario, self._options, times, hot, gp, priced).assign(**own)


def _mean(values: np.ndarray) -> np.ndarray:
    return (values[:-1] + values[1:]) / 2


def _part_positive(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the part of each step for which a quantity that changes linearly is above zero."""
    above = np.maximum(before, 0) + np.maximum(after, 0)
    return above / np.maximum(np.abs(before) + np.abs(after), 1e-300)
