"""The traffic models that a scenario can name as `plant.kind`, with their settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from hotcontrol.model.fields import (
    Duration,
    Fraction,
    NonNegative,
    Positive,
    Problem,
    Ratio,
    Variant,
)
from hotcontrol.model.ops import Value

MAX_RAMPS = 1000
DEFAULT_STEP = 10 / 3600
WAVES_IN_FREE_SPEED = 5.0
"""The free speed over the speed at which a queue's waves run upstream: about 100 to 20 km/h."""


@dataclass(frozen=True)
class PlantSettings(Variant):
    """Base of each plant's settings."""

    is_bathtub: ClassVar[bool] = False
    """Whether it is the plant that the linear analysis describes."""

    @property
    def has_loops(self) -> bool:
        """Whether its readings are always those of loop detectors: means over the last period."""
        return False

    def steps_an_hour(self) -> float:
        """Return about how many steps it takes, whatever the controller does."""
        return 0.0


@dataclass(frozen=True)
class VickreyBathtub(PlantSettings):
    """The paper's plant. It has no settings."""

    is_bathtub: ClassVar[bool] = True


@dataclass(frozen=True)
class Stepped(PlantSettings):
    """A plant that advances in equal steps, none longer than `step`."""

    step: Duration | None = None

    @property
    def wanted_step(self) -> float:
        return DEFAULT_STEP if self.step is None else self.step

    def steps_an_hour(self) -> float:
        return 1 / self.wanted_step


@dataclass(frozen=True)
class GeneralizedBathtub(Stepped):
    """A bathtub whose trip lengths have any distribution with the mean `corridor.mean_trip`."""

    trip_lengths: Literal["exponential", "lognormal", "fixed", "table"] = "exponential"
    sigma: Annotated[Positive, Field(le=2)] | None = None
    lengths: tuple[Positive, ...] = ()
    shares: tuple[NonNegative, ...] = ()

    def problems(self) -> Iterator[Problem]:
        for key, kind in (("sigma", "lognormal"), ("lengths", "table"), ("shares", "table")):
            given = getattr(self, key) is not None if key == "sigma" else bool(getattr(self, key))
            yield Problem(
                given and self.trip_lengths != kind,
                key,
                f'goes with trip_lengths = "{kind}". Set that, or remove it',
            )
        yield Problem(
            self.trip_lengths == "table" and not self.lengths,
            "lengths",
            "is missing. List the lengths of the table's trips",
        )
        yield Problem(
            bool(self.shares) and (len(self.shares) != len(self.lengths) or not any(self.shares)),
            "shares",
            f"should have {len(self.lengths)} values, one for each length, and not all zero",
        )


@dataclass(frozen=True)
class PointQueue(Stepped):
    """One entry and one bottleneck in each lane group.

    By default the bottleneck is at the entry, and its queue takes up no road. With a
    `bottleneck_ratio` it is at the far end, and passes that share of what the open road could. The
    queue then backs up the road, at the `queue_density`, and can pass the first detector.
    """

    bottleneck_ratio: Ratio | None = None

    @property
    def has_loops(self) -> bool:
        return self.bottleneck_ratio is not None


def queue_density(bottleneck_ratio: Value) -> Value:
    """Return the density in the queue, over that of the bottleneck's flow at the free speed.

    It is also the free speed over the queue's. The open road has a triangular diagram.
    """
    return (1 + WAVES_IN_FREE_SPEED) / bottleneck_ratio - WAVES_IN_FREE_SPEED


@dataclass(frozen=True)
class CellTransmission(Stepped):
    """The corridor in cells. Positions are distances from its upstream end."""

    ramps: Annotated[int, Field(strict=True, ge=0, le=MAX_RAMPS)] | tuple[Positive, ...] | None = (
        None
    )
    entry_shares: tuple[NonNegative, ...] = ()
    exit_shares: tuple[Fraction, ...] = ()
    ramp_priority: Fraction | None = None
    bottlenecks: tuple[Positive, ...] = ()
    hot_capacity_ratios: tuple[Ratio, ...] = ()
    gp_capacity_ratios: tuple[Ratio, ...] = ()
    feedback: Literal["corridor", "worst_section"] = "corridor"

    def problems(self) -> Iterator[Problem]:
        for key in ("ramps", "bottlenecks"):
            places = getattr(self, key)
            yield Problem(
                isinstance(places, tuple) and any(a >= b for a, b in pairwise(places)),
                key,
                "must rise from each position to the next. Sort them",
            )
        for key in ("hot_capacity_ratios", "gp_capacity_ratios"):
            yield Problem(
                len(getattr(self, key)) not in (0, len(self.bottlenecks)),
                key,
                f"should have one value for each of the {len(self.bottlenecks)} positions in "
                "plant.bottlenecks",
            )
        yield Problem(
            bool(self.bottlenecks) and not (self.hot_capacity_ratios or self.gp_capacity_ratios),
            "bottlenecks",
            "needs the share of capacity left at each. Add gp_capacity_ratios, "
            "hot_capacity_ratios or both",
        )
        yield Problem(
            bool(self.entry_shares) and not any(self.entry_shares),
            "entry_shares",
            "are all zero. Make at least one positive",
        )


PLANTS: dict[str, type[PlantSettings]] = {
    "bathtub": VickreyBathtub,
    "generalized_bathtub": GeneralizedBathtub,
    "ctm": CellTransmission,
    "point_queue": PointQueue,
}
