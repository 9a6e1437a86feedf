"""The corridor as two Vickrey bathtubs, one for the HOT lanes and one for the GP lanes."""

from dataclasses import dataclass

from hotcontrol.model import ops
from hotcontrol.model.fields import Parameters, Positive
from hotcontrol.model.ops import Value


@dataclass(frozen=True)
class Bathtub:
    """One lane group: dδ/dt = e − L·Q(ρ)/D, with δ = L·ρ vehicles on L lane-lengths of road."""

    lane_length: Value
    mean_trip: Value

    def outflow(self, flow: Value) -> Value:
        """Return g, the rate at which trips end when each lane carries `flow`."""
        return self.lane_length * flow / self.mean_trip

    def steady_flow(self, inflow: Value) -> Value:
        """Return the flow per lane at which trips end as fast as they start."""
        return inflow / self.outflow(1)

    def residual_rate(self, inflow: Value, flow: Value) -> Value:
        """Return ξ = g − e, the rate at which the bathtub empties."""
        return self.outflow(flow) - inflow

    def density_rate(self, residual_rate: Value) -> Value:
        """Return dρ/dt."""
        return -residual_rate / self.lane_length

    def delay_rate(self, density: Value, flow: Value, free_speed: Value) -> Value:
        """Return δ·(1 − v/u_f), the vehicle-hours lost in each hour."""
        return self.lane_length * (density - flow / free_speed)


@dataclass(frozen=True)
class Corridor(Parameters):
    """The road. A number of lanes may be an average along it."""

    length: Positive
    mean_trip: Positive
    hot_lanes: Positive
    gp_lanes: Positive

    @property
    def hot(self) -> Bathtub:
        return Bathtub(self.hot_lanes * self.length, self.mean_trip)

    @property
    def gp(self) -> Bathtub:
        return Bathtub(self.gp_lanes * self.length, self.mean_trip)

    def revenue_rate(self, toll: Value, share: Value, sov: Value) -> Value:
        """Return dollars per hour: each payer is charged the toll at entry for a mean trip."""
        return toll * share * sov * self.mean_trip


def inflows(hov: Value, sov: Value, share: Value) -> tuple[Value, Value]:
    """Return the trips that start in the HOT lanes and in the GP lanes, per hour."""
    return hov + share * sov, (1 - share) * sov


def pace(speed: Value) -> Value:
    """Return the travel time per unit length."""
    return ops.divide(1, speed)


def time_saving(hot_speed: Value, gp_speed: Value) -> Value:
    """Return ω, the time per unit length that the HOT lanes save."""
    return pace(gp_speed) - pace(hot_speed)
