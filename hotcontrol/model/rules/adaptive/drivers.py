"""The paper's value-of-time estimator, run online as an extended Kalman filter.

The paper reads one point of the drivers' choice curve off each toll u and paying share p. The
filter joins those points by a curve of the paper's form, a price times a saving plus a constant:

    u = W − σ·W·ln(p/p₀)        W = A·ŵ + B        ŵ ← m·ŵ + (1 − m)·w

W is the toll at which the usual share p₀ would pay. w is the time that a trip saves, and ŵ the
saving that drivers remember. A is the value of time of the last of those payers, and B their
urgency. σ is about 0.6 if values of time are exponential, and near 0 if all drivers are alike. A
has a trend, which follows a queue that grows beyond the detectors' sight.
"""

import math
from typing import NamedTuple

from hotcontrol.model import ops
from hotcontrol.model.ops import Value
from hotcontrol.model.rules.adaptive.demand import Period
from hotcontrol.model.rules.adaptive.gp_lanes import GpLanes, free_time
from hotcontrol.model.rules.adaptive.kalman import Gaussian, diagonal, gain_over
from hotcontrol.model.rules.rule import Site

USUAL_SHARE = 0.18
PRICE_OVER_MEAN = 1.6
"""A over the mean value of time: 1.7 if that is exponential, and 1.5 for a usual lognormal."""
_EXPONENTIAL_SPREAD = -1 / math.log(USUAL_SHARE)
_PRICE_DEVIATION = 0.67
"""The standard deviation of the first guess at ln A. In a peak, ln A moves only by its trend."""
_TREND_DRIFT = 1.1
_HIDDEN_DRIFT = 6.0
_TREND_HOURS = 0.78
"""The drift of the hourly trend in ln A, its further drift while the GP queue reaches beyond the
detectors, and the time constant in which a trend dies away."""
_URGENCY_DEVIATION = 0.038
_URGENCY_DRIFT = 0.043
"""The standard deviation of the first guess at B/A, in hours, and its drift."""
_MEMORY = 0.07
_MEMORY_DEVIATION = 0.25
_LONGEST_MEMORY = 0.33
"""The first guess at the drivers' memory in hours, the standard deviation of m, and the longest
memory that is believed."""
_SPREAD = 1.3
_SPREAD_DEVIATION = 1.0
_SPREAD_DRIFT = 2.3
_LEAST_SPREAD = 0.036
"""σ starts at its most, which makes the first tolls cautious. The standard deviation and the drift
are those of ln σ."""
_SCATTER = 0.0038
"""Drivers differ by at least the worth of so many hours, whatever they save."""
_COUNT_ERROR = 2.1
"""The paying share is given this many times its own standard deviation, as the curve is rough."""
_FORESEEN_SHARE = 0.28
"""Regressing on the share that was counted flattens σ. This much of the foreseen one makes up."""
_CLEAR_SAVING = 0.057
"""A saving below this share of the free-flow trip time is too noisy to teach the price."""
_FORGETTING_HOURS = 4.0
_NIGHT_HOURS = 2.9
"""With no saving to learn from, the time constants in which the filter grows as uncertain as at
first, and in which ln A and σ return to the values that a peak starts from."""
_CAUTION = 0.28
"""ln A starts a peak this much above its usual value, as too low a first toll costs more."""
_RECENT_HOURS = 1.0
_USUAL_HOURS = 8.0
"""The hours of clear saving that `value_of_time` and `usual_price` are the means of."""


class Curve(NamedTuple):
    """ln A, B, ŵ, m, the trend in ln A, and ln σ."""

    price: Value
    urgency: Value
    saving: Value
    memory: Value
    trend: Value
    spread: Value

    @property
    def mean_value(self) -> Value:
        """The mean value of time: A if drivers are alike, and less the more that they differ."""
        alike = 1 - ops.minimum(ops.exp(self.spread) / _EXPONENTIAL_SPREAD, 1.0)
        return ops.exp(self.price) * (alike + (1 - alike) / PRICE_OVER_MEAN)

    def worth(self, remembered: Value, hours: Value = 0.0) -> tuple[Value, Value]:
        """Return W so many hours from now, and the rise in the toll that lowers ln p by 1."""
        worth = ops.exp(self.price + self.trend * hours) * remembered + self.urgency
        scatter = _SCATTER * ops.exp(self.price)
        return worth, ops.exp(self.spread) * ops.maximum(worth, 0.0) + scatter

    def toll(self, share: Value, remembered: Value, hours: Value) -> Value:
        worth, slope = self.worth(remembered, hours)
        return worth - slope * ops.log(share / USUAL_SHARE)

    def share(self, toll: Value, remembered: Value, hours: Value) -> Value:
        worth, slope = self.worth(remembered, hours)
        return USUAL_SHARE * ops.exp(ops.clip((worth - toll) / slope, -7.0, -math.log(USUAL_SHARE)))

    def remembered(self, saving: Value, updates: Value) -> Value:
        """Return ŵ after so many updates with this saving."""
        kept = ops.exp(updates * ops.log(ops.maximum(self.memory, 1e-3)))
        return saving + kept * (self.saving - saving)


class DriverFilter(NamedTuple):
    """`estimate` is of the `Curve`. `clear` rises from 0 to 1 as the saving grows out of the noise.

    Two running means cover the `hours_learnt` that had a clear saving. `value_of_time` is that of
    the last hour. `usual_price` is ln A over the last few peaks, near which the next starts.
    """

    estimate: Gaussian
    value_of_time: Value
    usual_price: Value
    hours_learnt: Value = 0.0
    clear: Value = 0.0

    @classmethod
    def guessed(cls, value_of_time: Value, period: Value) -> "DriverFilter":
        price = PRICE_OVER_MEAN * value_of_time
        curve = Curve(ops.log(price), 0.0, 0.0, ops.exp(-period / _MEMORY), 0.0, ops.log(_SPREAD))
        deviations = Curve(
            _PRICE_DEVIATION,
            _URGENCY_DEVIATION * price,
            0.0,
            _MEMORY_DEVIATION,
            0.0,
            _SPREAD_DEVIATION,
        )
        return cls(Gaussian.guessed(curve, deviations), value_of_time, curve.price)

    @property
    def curve(self) -> Curve:
        return Curve(*self.estimate.mean)

    def advanced(
        self, saving: Value, gp: GpLanes, site: Site, period: Value, noise: Value, seen: Value
    ) -> "DriverFilter":
        """Let a period pass in which a trip saved so much."""
        old, free, price = self.curve, free_time(site), ops.exp(self.curve.price)
        remembered = saving + seen * old.memory * (old.saving - saving)
        clear = ops.clip(ops.maximum(saving, remembered) / (_CLEAR_SAVING * free) - 1, 0.0, 1.0)
        night, lasting = (
            (1 - clear) * gain_over(period, _NIGHT_HOURS),
            ops.exp(-period / _TREND_HOURS),
        )
        spread = old.spread + night * (ops.log(_SPREAD) - old.spread)
        # A shadow trial never learns σ, and the cautious one would give away a long saving.
        unlearnt = ops.minimum(spread, math.log(_EXPONENTIAL_SPREAD))
        mean = old._replace(
            price=old.price
            + period * old.trend
            + night * (self.usual_price + _CAUTION - old.price),
            urgency=old.urgency - night * ops.minimum(old.urgency, 0.0),
            saving=remembered,
            trend=lasting * old.trend,
            spread=ops.if_positive(site.posted, spread, unlearnt),
        )
        kept = ops.exp(-period / _FORGETTING_HOURS)
        slopes = diagonal(kept, kept, old.memory, kept, lasting, kept)
        place = Curve(*range(len(old)))
        slopes[place.price][place.trend] = period
        slopes[place.saving][place.memory] = clear * (old.saving - saving)
        forgotten = (1 - clear) * (1 - kept**2)
        variances = Curve(
            price=forgotten * _PRICE_DEVIATION**2,
            urgency=period * (_URGENCY_DRIFT * price / PRICE_OVER_MEAN) ** 2,
            saving=(1 - old.memory) ** 2 * (noise * gp.time) ** 2,
            memory=(1 - kept**2) * _MEMORY_DEVIATION**2,
            trend=clear * period * (_TREND_DRIFT**2 + gp.hidden(site) * _HIDDEN_DRIFT**2),
            spread=forgotten * _SPREAD_DEVIATION**2 + clear * period * _SPREAD_DRIFT**2,
        )
        return self._replace(estimate=self.estimate.advanced(mean, slopes, variances), clear=clear)

    def after(self, last: Period, toll: Value, period: Value, wanted: Value) -> "DriverFilter":
        """Learn from the toll that stood in the last period, if `wanted` is 1."""
        old, counted = self.curve, ops.log(last.share / USUAL_SHARE)
        (worth, slope), price = old.worth(old.saving), ops.exp(old.price)
        miss = toll - old.toll(last.share, old.saving, 0.0)
        foreseen = ops.clip((worth - toll) / slope, -3.0, 1.5)
        by_spread = -ops.exp(old.spread) * (counted + _FORESEEN_SHARE * (foreseen - counted))
        by_worth = ops.maximum(1 + by_spread, 0.2)
        slopes = Curve(
            price=by_worth * self.clear * price * old.saving,
            urgency=by_worth,
            saving=by_worth * price,
            memory=0,
            trend=0,
            spread=by_spread * ops.maximum(worth, 0.0),
        )
        # If nobody paid, all that is known is that the toll was too high.
        wanted *= ops.if_positive(last.payers * period - 1, 1.0, ops.if_positive(-miss, 1.0, 0.0))
        variance = slope**2 * (_COUNT_ERROR**2 * last.variance + 0.08**2)
        estimate = self.estimate.corrected(slopes, miss, variance, wanted)
        new = Curve(*estimate.mean)
        new = new._replace(
            price=ops.clip(new.price, 0.0, 10.0),
            memory=ops.clip(new.memory, 0.0, ops.exp(-period / _LONGEST_MEMORY)),
            spread=ops.clip(new.spread, ops.log(_LEAST_SPREAD), ops.log(_SPREAD)),
        )
        taught = wanted * self.clear * period
        hours = ops.minimum(self.hours_learnt + taught, _USUAL_HOURS)
        # The first guess counts as a while of learning, so that a few readings cannot undo it.
        recent, usual = (
            taught / (ops.minimum(hours, x) + 0.25) for x in (_RECENT_HOURS, _USUAL_HOURS)
        )
        return self._replace(
            estimate=estimate._replace(mean=tuple(new)),
            value_of_time=self.value_of_time + recent * (new.mean_value - self.value_of_time),
            usual_price=self.usual_price + usual * (new.price - self.usual_price),
            hours_learnt=hours,
        )
