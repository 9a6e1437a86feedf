"""What a paying share would lead to over a stretch of time, by the adaptive rule's beliefs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from hotcontrol.model import ops
from hotcontrol.model.bathtub import inflows
from hotcontrol.model.ops import Value
from hotcontrol.pricing.adaptive.drivers import State
from hotcontrol.pricing.adaptive.traffic import Traffic, bathtub
from hotcontrol.pricing.rule import Site

_PASSING_TREND = 0.14
"""A trend in demand of this share an hour is as likely noise as not, and half of it is foreseen."""


def gp_sensitivity(state: State, site: Site) -> Value:
    """Return the change in the GP pace's trend for one more trip an hour. Only a queue has any."""
    queued = ops.clip(10 * (state.gp_pace * site.gp_free_speed - 1), 0.0, 1.0)
    return queued / (site.gp_capacity * site.mean_trip)


class Outcome(NamedTuple):
    """The HOT density at the end, and the means of the rest. `crowding` is −dω/dp."""

    density: Value
    omega: Value
    crowding: Value
    gp_trend: Value
    gp_inflow: Value


@dataclass(frozen=True)
class Forecast:
    """The `hours` that begin `start` hours from now. `traffic` and `drivers` are as of then."""

    site: Site
    traffic: Traffic
    drivers: State
    sensitivity: Value
    period: Value
    start: Value
    hours: Value

    @property
    def _demand(self) -> tuple[Value, Value]:
        ahead = self.start + (self.hours + self.period) / 2
        trend, usual = self.traffic.trend, _PASSING_TREND * self.traffic.demand_in(self.site, 0)
        total = self.traffic.demand_in(self.site, ahead * trend**2 / (trend**2 + usual**2))
        return self.traffic.carpool_share * total, (1 - self.traffic.carpool_share) * total

    def outcome(self, share: Value) -> Outcome:
        site, traffic, (hov, sov) = self.site, self.traffic, self._demand
        hot_inflow, gp_inflow = inflows(hov, sov, share)
        middle = traffic.density
        for _ in range(2):  # The midpoint rule.
            rate = bathtub(site).density_rate(traffic.outflow(site, middle) - hot_inflow)
            density = ops.maximum(traffic.density + self.hours * rate, 0.0)
            middle = (traffic.density + density) / 2
        hot = traffic.pace(site, middle)
        trend = self.drivers.gp_trend + self.sensitivity * (gp_inflow - traffic.gp_inflow)
        gp_pace = ops.maximum(self.drivers.gp_pace + trend * self.hours / 2, 1 / site.gp_free_speed)
        crowding = (hot.slope / site.lane_length + self.sensitivity) * sov * self.hours / 2
        return Outcome(density, gp_pace - hot.value, crowding, trend, gp_inflow)

    def share_at(self, toll: Value, guess: Value) -> Value:
        """Return the share who would pay, by two steps of Newton's method in ln p."""
        share = guess
        for _ in range(2):
            found, drivers = self.outcome(share), self.drivers
            crowding = found.crowding * share * ops.maximum(drivers.price(share), 0.0)
            step = (drivers.toll(share, found.omega) - toll) / (
                drivers.steepness(share, found.omega) + crowding
            )
            share = ops.clip(share * ops.exp(ops.clip(step, -2.0, 1.0)), 1e-3, 0.95)
        return share

    def share_for(self, rise: Value) -> Value:
        """Return the paying share that would raise the HOT density by so much."""
        hov, sov = self._demand
        outflow = self.traffic.outflow(self.site, self.traffic.density + rise / 2)
        return (outflow + self.site.lane_length * rise / self.hours - hov) / sov

    def then(self, share: Value) -> "Forecast":
        """Return the forecast for the period after this stretch, if `share` pay in it."""
        found = self.outcome(share)
        gp_pace = self.drivers.gp_pace + found.gp_trend * self.hours
        return replace(
            self,
            traffic=self.traffic._replace(density=found.density, gp_inflow=found.gp_inflow),
            drivers=self.drivers._replace(gp_pace=gp_pace, gp_trend=found.gp_trend),
            start=self.start + self.hours,
            hours=self.period,
        )
