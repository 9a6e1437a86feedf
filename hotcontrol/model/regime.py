"""Assumption A1, and whether an optimal equilibrium exists, at one level of demand."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Regime:
    """Demand beside the trips per hour that each lane group can complete."""

    hov: float
    sov: float
    hot_capacity: float
    gp_capacity: float

    def conditions(self) -> dict[str, bool]:
        """Return the three parts of A1, each as a sentence with its numbers, and its truth."""
        total, capacity = self.hov + self.sov, self.hot_capacity + self.gp_capacity
        return {
            f"Carpools alone leave room in the HOT lanes: {self.hov:,.0f} veh/h against a "
            f"capacity of {self.hot_capacity:,.0f}": self.hov < self.hot_capacity,
            f"Solo drivers alone overload the GP lanes: {self.sov:,.0f} veh/h against "
            f"{self.gp_capacity:,.0f}": self.sov > self.gp_capacity,
            f"Together they overload the corridor: {total:,.0f} veh/h against "
            f"{capacity:,.0f}": total > capacity,
        }

    @property
    def a1_holds(self) -> bool:
        return all(self.conditions().values())

    def explanation(self) -> str:
        """Say what A1, or its failure, means for pricing."""
        room, gp_overloaded, overloaded = self.conditions().values()
        if not room:
            return "Assumption A1 fails: carpools fill the HOT lanes, leaving no room to sell."
        if not gp_overloaded:
            return (
                "Assumption A1 fails: the GP lanes can carry every solo driver, so no lasting "
                "queue gives anyone a reason to pay."
            )
        if not overloaded:
            return (
                "Assumption A1 fails: all lanes together can carry the demand, so the GP queue "
                "drains once the HOT lanes fill, and the time saving does not last."
            )
        return (
            "Assumption A1 holds: the HOT lanes have room to sell, and the GP lanes stay "
            "congested even when that room is used."
        )
