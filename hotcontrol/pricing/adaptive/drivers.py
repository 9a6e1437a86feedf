"""The paper's value-of-time estimator, run online as an extended Kalman filter.

The paper reads one point of the drivers' choice curve off each toll and paying share p. The filter
joins those points by a curve of the paper's form u = A·ω + B:

    u = (base − spread·ln p)·ω − scatter·ln(p/(1 − p))

With `spread` alone it is an exponential value of time, and without it the logit model. The mean
value of time is base + spread. The GP lanes' pace and its trend are in the state too, because the
drivers' answer to a known toll measures ω better than a speed detector does.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

from hotcontrol.model import ops
from hotcontrol.model.ops import Value
from hotcontrol.pricing.adaptive.traffic import Pace, Period
from hotcontrol.pricing.rule import Site

# Each drift is a standard deviation after one hour.
_PACE_DRIFT, _INFLOW_DRIFT = 0.01, 0.35
"""Of the GP pace, and of the GP lanes' net inflow over their capacity."""
_VALUE_DOUBT, _VALUE_DRIFT = 2.0, 1.7
"""Of `base` and `spread`, over the first guess at the value of time."""
_SCATTER, _LEAST_SCATTER, _SCATTER_DOUBT, _SCATTER_DRIFT = 0.16, 0.04, 0.66, 2.0
"""In dollars for a mean trip."""
_CLEAR_SAVING = 0.3
"""A time saving below this share of the free-flow pace is too noisy to teach the value of time."""
_OUTLIER = 3.3
"""A surprise of more standard deviations than this counts for less."""


class State(NamedTuple):
    gp_pace: Value
    gp_trend: Value
    base: Value
    spread: Value
    scatter: Value

    def price(self, share: Value) -> Value:
        """Return A, the dollars an hour that the last of the payers would give."""
        return self.base - self.spread * ops.log(share)

    def toll(self, share: Value, omega: Value) -> Value:
        return self.price(share) * omega - self.scatter * ops.log(share / (1 - share))

    def steepness(self, share: Value, omega: Value) -> Value:
        """Return the fall in the toll for a rise of 1 in ln p."""
        return ops.maximum(omega, 0.0) * self.spread + self.scatter / (1 - share)


_SIZE = len(State._fields)
PAIRS = list(combinations_with_replacement(range(_SIZE), 2))


class Drivers(NamedTuple):
    """The estimate, and the entries of its covariance in the order of `PAIRS`."""

    state: State
    covariance: tuple[Value, ...]

    @classmethod
    def guessed(cls, value_of_time: Value, site: Site) -> "Drivers":
        doubts = _doubts(value_of_time, site)
        state = State(0.0, 0.0, value_of_time / 2, value_of_time / 2, _SCATTER / site.mean_trip)
        return cls(state, tuple(doubts[i] ** 2 if i == j > 1 else 0.0 for i, j in PAIRS))

    def restarted(self, gp_pace: Value, noise: Value) -> "Drivers":
        """Keep what is known of the drivers, and take the GP pace from a reading."""
        kept = (x if i > 1 else 0.0 for x, (i, _) in zip(self.covariance, PAIRS, strict=True))
        state = self.state._replace(gp_pace=gp_pace, gp_trend=0.0)
        return Drivers(state, ((noise * gp_pace) ** 2, *list(kept)[1:]))

    def _entry(self, i: int, j: int) -> Value:
        return self.covariance[PAIRS.index((min(i, j), max(i, j)))]

    def advanced(self, hours: Value, kick: Value, value_of_time: Value, site: Site) -> "Drivers":
        """Let time pass, after the GP trend has changed by `kick`.

        Doubt about the drivers grows, but never beyond the first, however long the night.
        """
        trend, doubts = self.state.gp_trend + kick, _doubts(value_of_time, site)
        value_drift = _VALUE_DRIFT * value_of_time
        drifts = [_PACE_DRIFT * self.state.gp_pace, _INFLOW_DRIFT / site.mean_trip]
        drifts += [value_drift, value_drift, _SCATTER_DRIFT / site.mean_trip]

        def moved(i: int, j: int) -> Value:
            entry = self._entry(i, j)
            if i == 0:
                entry += hours * self._entry(1, j)
                entry += hours * (self._entry(0, 1) + hours * self._entry(1, 1)) if j == 0 else 0
            if i != j:
                return entry
            grown = entry + hours * drifts[i] ** 2
            return grown if i < 2 else ops.minimum(grown, doubts[i] ** 2)

        state = self.state._replace(gp_pace=self.state.gp_pace + hours * trend, gp_trend=trend)
        return Drivers(state, tuple(moved(*pair) for pair in PAIRS))

    def _corrected(
        self, slopes: Sequence[Value], miss: Value, variance: Value, weight: Value = None
    ) -> "Drivers":
        """Take in one measurement. With a `weight` of 0 or 1, outliers count for less."""
        links = [sum(self._entry(i, j) * x for j, x in enumerate(slopes)) for i in range(_SIZE)]
        variance += sum(link * slope for link, slope in zip(links, slopes, strict=False))
        gain = (
            1 / variance
            if weight is None
            else weight / ops.maximum(variance, (miss / _OUTLIER) ** 2)
        )
        state = State(*(x + gain * miss * link for x, link in zip(self.state, links, strict=True)))
        return Drivers(
            state, tuple(self._entry(i, j) - gain * links[i] * links[j] for i, j in PAIRS)
        )

    def after_pace(self, gp_pace: Value, noise: Value) -> "Drivers":
        miss = gp_pace - self.state.gp_pace
        return self._corrected([1], miss, (noise * self.state.gp_pace) ** 2)

    def after_period(
        self,
        last: Period,
        hot: Pace,
        toll: Value,
        hours: Value,
        noise: Value,
        site: Site,
        wanted: Value,
    ) -> tuple["Drivers", Value]:
        """Learn from the toll that stood, if `wanted` is 1. Also say if ω was clearly positive."""
        state, free, least = self.state, 1 / site.gp_free_speed, 0.5 / (last.solo * hours + 2)
        share = ops.clip(last.payers / last.solo, least, 1 - least)
        omega = state.gp_pace - state.gp_trend * hours / 2 - hot.value
        price, miss = state.price(share), toll - state.toll(share, omega)
        of_odds = ops.minimum(
            last.variance / (last.solo * share * (1 - share)) ** 2 + noise**2, 2.0
        )
        of_omega = (0.6 * noise * hot.slope * last.density) ** 2 + (free / 100) ** 2
        variance = (
            state.steepness(share, omega) * (1 - share)
        ) ** 2 * of_odds + price**2 * of_omega
        # If nobody paid, all that is known is that the toll was too high.
        wanted *= ops.if_positive(last.payers * hours - 1, 1.0, ops.if_positive(-miss, 1.0, 0.0))
        clear = ops.if_positive(omega - _CLEAR_SAVING * free, 1.0, 0.0)
        slopes = [price, -price * hours / 2, clear * omega, -clear * omega * ops.log(share)]
        new = self._corrected([*slopes, -ops.log(share / (1 - share))], miss, variance, wanted)
        state, spread = new.state, ops.maximum(new.state.spread, 0.0)
        possible = State(
            gp_pace=ops.maximum(state.gp_pace, free),
            gp_trend=ops.if_positive(
                state.gp_pace - free, state.gp_trend, ops.maximum(state.gp_trend, 0.0)
            ),
            base=ops.maximum(state.base, 1 - spread / 2),
            spread=spread,
            scatter=ops.maximum(state.scatter, _LEAST_SCATTER / site.mean_trip),
        )
        return new._replace(state=possible), wanted * clear


def _doubts(value_of_time: Value, site: Site) -> list[Value]:
    return [0.0, 0.0, *[_VALUE_DOUBT * value_of_time] * 2, _SCATTER_DOUBT / site.mean_trip]
