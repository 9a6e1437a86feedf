"""How one day differs from another, and the standard that all are held to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from hotcontrol.model.fields import (
    Duration,
    Fraction,
    NonNegative,
    Parameters,
    Positive,
    Problem,
    Time,
)

Noise = Annotated[NonNegative, Field(le=1)]
Range = Annotated[tuple[Positive, ...], Field(min_length=2, max_length=2)]
Tables = Annotated[tuple[dict[str, Any], ...], Field(max_length=20)]


@dataclass(frozen=True)
class Days(Parameters):
    """The `[days]` table. A range is drawn from uniformly, once a day. Noise is lognormal.

    `choices` and `plants` list tables such as `[choice]` and `[plant]`, and are crossed evenly.
    """

    demand_level: Range | None = None
    mean_vot: Range | None = None
    demand_noise: Noise = 0.05
    detector_noise: Noise = 0.03
    incident_chance: Fraction = 0.2
    incident_cut: Annotated[Fraction, Field(lt=1)] = 0.25
    incident_duration: Duration = 0.5
    choices: Tables = ()
    plants: Tables = ()

    def problems(self) -> Iterator[Problem]:
        for key, ends in (("demand_level", self.demand_level), ("mean_vot", self.mean_vot)):
            falls = ends is not None and ends[0] > ends[1]
            yield Problem(falls, key, "should be [least, greatest]. Swap its two values")


@dataclass(frozen=True)
class Standard(Parameters):
    """The `[standard]` table: the speed to keep, and the hours of the run that are its peak.

    The defaults are 45 mph, and the time during which GP density is above critical.
    """

    speed: Positive | None = None
    peak: tuple[Annotated[tuple[Time, ...], Field(min_length=2, max_length=2)], ...] = ()

    def problems(self) -> Iterator[Problem]:
        times = [time for window in self.peak for time in window]
        yield Problem(
            times != sorted(times) or any(start == end for start, end in self.peak),
            "peak",
            "should list [start, end] hours in rising order, as in [[6, 9], [15, 19]]",
        )
