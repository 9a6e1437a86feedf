"""Measure how working days differ, and how noisy the detectors are, for the `[days]` table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.data.calibration.road import Road
from hotcontrol.model.bathtub import Bathtub

_QUARTER_HOUR = 0.25
_LEAST_READINGS = 12
_MAD_TO_SIGMA = 1.4826


def day_to_day(days: list[pd.DataFrame], typical: pd.DataFrame, road: Road) -> dict[str, Any]:
    """Return those keys of `[days]` that the data determine. `typical` is at level 1.

    Only the densest third of the day counts, because the peak is what is priced.
    """
    density = pd.concat(days)["gp_density"].groupby(level=0).mean()
    busy = density.index[density >= density.quantile(2 / 3)]
    noise = {
        name: _reading_noise(days, name, busy) if road.step <= _QUARTER_HOUR else np.nan
        for name in (f"{g}_{x}" for g in road.groups for x in ("flow", "speed", "density"))
    }
    read = pd.Series([value for name, value in noise.items() if not name.endswith("density")])
    table = _demand(days, typical, road, busy, noise)
    return table | ({"detector_noise": _rounded((read**2).mean())} if read.count() else {})


def _demand(
    days: list[pd.DataFrame],
    typical: pd.DataFrame,
    road: Road,
    busy: pd.Index,
    noise: Mapping[str, float],
) -> dict[str, Any]:
    """Return the range of the days' levels, and the scatter about them that noise does not explain.

    One figure serves both classes, so each lane group's scatter counts by its share of the trips.
    """
    trips = {
        group: _trips([*days, typical], group, getattr(road.corridor, group), busy, road.step)
        for group in road.groups
    }
    levels = _levels(trips["gp"] + trips.get("hot", 0))
    own, levels = levels.iloc[-1], levels.iloc[:-1].dropna()
    if len(levels) < 2 or not own > 0:
        return {}
    # A uniform draw from this range has the days' mean and variance.
    ends = (levels.mean() + 3**0.5 * levels.std() * np.array([-1, 1])) / own
    table: dict[str, Any] = {"demand_level": np.maximum(ends, 0.1).round(3).tolist()}
    variances = [
        _scatter(own[levels.index], levels) - _passed_on(typical, group, road, busy, noise)
        for group, own in trips.items()
    ]
    if np.isfinite(variances).all():
        shares = [own.mean().mean() for own in trips.values()]
        table["demand_noise"] = _rounded(np.average(np.maximum(variances, 0), weights=shares))
    return table


def _reading_noise(days: list[pd.DataFrame], name: str, busy: pd.Index) -> float:
    """Return the relative error of a reading, from how far each lies from the two beside it.

    Real flutter from one interval to the next counts too, since a controller sees both.
    """
    bends = [
        np.log(day[name].where(day[name] > 0)).diff().diff()[day.index.isin(busy)] for day in days
    ]
    sizes = pd.concat(bends).abs().dropna()
    return _MAD_TO_SIGMA * sizes.median() / 6**0.5 if len(sizes) >= _LEAST_READINGS else np.nan


def _trips(
    days: list[pd.DataFrame], group: str, tub: Bathtub, busy: pd.Index, step: float
) -> pd.DataFrame:
    """Return the trips started per hour, unsmoothed: a column a day, and a row a quarter hour."""
    span, columns = max(step, _QUARTER_HOUR), []
    for day in days:
        emptying = np.gradient(day[f"{group}_density"], day.index) / tub.density_rate(1.0)
        started = tub.outflow(day[f"{group}_flow"]) - emptying
        columns.append(started.groupby(np.floor(day.index / span + 1e-6)).mean())
    wanted = np.unique(np.floor(busy / span + 1e-6))
    return pd.concat(columns, axis=1, ignore_index=True).reindex(wanted)


def _levels(trips: pd.DataFrame) -> pd.Series:
    """Return each day's trips over the usual trips in the same hours."""
    usual = trips.mean(axis=1)
    return trips.sum(min_count=1) / trips.notna().mul(usual, axis=0).sum()


def _scatter(trips: pd.DataFrame, levels: pd.Series) -> float:
    """Return the relative variance between days at one time of day, once levels are taken out."""
    even = trips / levels
    power = (even.mean(axis=1)[even.count(axis=1) > 1] ** 2).sum()
    return float(even.var(axis=1).sum() / power) if power else np.nan


def _passed_on(
    day: pd.DataFrame, group: str, road: Road, busy: pd.Index, noise: Mapping[str, float]
) -> float:
    """Return the relative variance that noisy readings add to a quarter hour's trips.

    Part comes with the mean flow, and part with the change in the vehicles on the road.
    """
    trip_hours = road.corridor.mean_trip / day.loc[day.index.isin(busy), f"{group}_speed"]
    ended = noise[f"{group}_flow"] ** 2 * road.step / _QUARTER_HOUR
    stored = noise[f"{group}_density"] ** 2 * ((trip_hours / _QUARTER_HOUR) ** 2).mean()
    return float(np.nansum([ended, stored]))


def _rounded(variance: float) -> float:
    """Return the standard deviation, as far as `[days]` allows."""
    return round(min(float(variance) ** 0.5, 1.0), 3)
