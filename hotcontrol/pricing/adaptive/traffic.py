"""What the adaptive rule believes about the HOT lanes and about demand."""

from itertools import pairwise
from typing import NamedTuple

from hotcontrol.model import ops
from hotcontrol.model.bathtub import Bathtub, pace
from hotcontrol.model.ops import Value
from hotcontrol.pricing.rule import SAMPLED_DENSITIES, Reading, Site, if_measured

_DEMAND_HOURS, _SLOW_HOURS = 0.06, 0.5
"""The time constants of the filters on demand, and on what changes slowly."""
_CARPOOL_SPREAD = 0.08
"""How far one period's carpools may be from their smoothed share of the traffic."""


class Pace(NamedTuple):
    value: Value
    slope: Value


def hot_pace(site: Site, density: Value) -> Pace:
    """Return the travel time per unit length by the road's diagram, and its slope in density."""
    speeds = site.free_speed, site.light_speed, site.critical_speed, site.dense_speed
    knots = [
        (x * site.critical_density, pace(v)) for x, v in zip(SAMPLED_DENSITIES, speeds, strict=True)
    ]
    found = None
    for (start, first), (end, last) in pairwise(knots):
        slope = (last - first) / (end - start)
        line = Pace(first + slope * (density - start), slope)
        found = Pace(
            *(ops.if_positive(density - start, *x) for x in zip(line, found or line, strict=True))
        )
    return found or line


def bathtub(site: Site) -> Bathtub:
    return Bathtub(site.lane_length, site.mean_trip)


class Period(NamedTuple):
    """The last period's solo drivers and payers in trips per hour, and the payers' variance."""

    density: Value
    solo: Value
    payers: Value
    variance: Value


class Traffic(NamedTuple):
    """`demand` is the whole corridor's inflow, and `trend` its change in an hour.

    The real road differs from its diagram by `extra_pace` and by `outflow_ratio`.
    """

    density: Value = 0.0
    demand: Value = 0.0
    trend: Value = 0.0
    carpool_share: Value = 0.0
    gp_inflow: Value = 0.0
    extra_pace: Value = 0.0
    outflow_ratio: Value = 1.0

    def pace(self, site: Site, density: Value) -> Pace:
        found = hot_pace(site, density)
        return found._replace(value=found.value + self.extra_pace)

    def outflow(self, site: Site, density: Value) -> Value:
        return self.outflow_ratio * bathtub(site).outflow(density / hot_pace(site, density).value)

    def demand_in(self, site: Site, hours: Value) -> Value:
        """Return the inflow over a period that ends so many hours from now. It is never 0."""
        return ops.maximum(
            self.demand + self.trend * hours, bathtub(site).outflow(site.capacity) / 10
        )

    def updated(
        self, reading: Reading, site: Site, period: Value, noise: Value, closed: Value, seen: Value
    ) -> tuple["Traffic", Period]:
        """Take in a reading. `seen` is 0 if there was no last period to learn from.

        A flow that is not counted comes from the HOT lanes' balance, or for the GP lanes is taken
        to be their capacity, as it is whenever the toll matters.
        """
        quick, slow = (1 - ops.exp(-period / hours) for hours in (_DEMAND_HOURS, _SLOW_HOURS))
        # Where speed falls with density it measures that too, and with the same relative error.
        density, usual = reading.hot_density, self.pace(site, reading.hot_density)
        lever, slower = usual.slope * density, pace(reading.hot_speed) - usual.value
        density = ops.maximum(density * (1 + lever * slower / (usual.value**2 + lever**2)), 0.0)
        extra_pace = pace(reading.hot_speed) - hot_pace(site, density).value

        middle, tub = (self.density + density) / 2, bathtub(site)
        expected = self.outflow(site, middle)
        outflow = if_measured([reading.hot_outflow], reading.hot_outflow, expected)
        surplus = (outflow - expected) / ops.maximum(expected, tub.outflow(site.capacity) / 2)
        balance = ops.maximum(outflow + site.lane_length * (density - self.density) / period, 0.0)
        inflow = if_measured([reading.hot_inflow], reading.hot_inflow, balance)

        total = inflow + if_measured([reading.gp_inflow], reading.gp_inflow, site.gp_capacity)
        miss = seen * (total - self.demand - period * self.trend)
        new = self._replace(  # An alpha-beta filter, with Benedict and Bordner's beta.
            density=density,
            demand=self.demand
            + period * self.trend
            + ops.if_positive(self.demand, quick, 1) * miss,
            trend=self.trend
            + ops.if_positive(self.demand, quick**2 / (2 - quick), 0) * miss / period,
            extra_pace=self.extra_pace + slow * (extra_pace - self.extra_pace),
            outflow_ratio=ops.clip(self.outflow_ratio * (1 + slow * surplus), 0.2, 5.0),
        )

        # With no count of payers, carpools show only when the lanes are closed to the rest.
        demand, paid = (
            new.demand_in(site, 0),
            if_measured([reading.paying_inflow], reading.paying_inflow, 0),
        )
        counted = if_measured([reading.paying_inflow], 1.0, closed)
        surprise = (inflow - paid) / demand - self.carpool_share
        surprise = ops.if_positive(counted, surprise, ops.minimum(surprise, 0.0))
        share = ops.clip(self.carpool_share + slow * seen * surprise, 0.0, 0.95)
        # The count is Poisson, so on a busy road the inflow less the carpools is the better guide.
        of_count = (paid + 1 / period) / period
        of_inflow = (noise * inflow) ** 2 + (_CARPOOL_SPREAD * share * demand) ** 2 + 1 / period**2
        weight = counted * of_inflow / (of_count + of_inflow)
        payers = weight * paid + (1 - weight) * (inflow - share * demand)
        new = new._replace(carpool_share=share, gp_inflow=ops.maximum(demand - inflow, 0.0))
        return new, Period(middle, (1 - share) * demand, payers, (1 - weight) * of_inflow)
