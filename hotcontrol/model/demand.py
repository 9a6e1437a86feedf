"""Trips that start per hour, by high-occupancy (HOV) and single-occupancy (SOV) vehicles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hotcontrol.model.fields import NonNegative, Parameters, Positive, Problem, Time
from hotcontrol.model.ops import Value


@dataclass(frozen=True)
class Demand(Parameters):
    """Each rate is a constant or a list beside `time`: linear between points, held outside."""

    hov: NonNegative | tuple[NonNegative, ...]
    sov: NonNegative | tuple[NonNegative, ...]
    time: tuple[Time, ...] = (0.0,)
    scale: Positive = 1.0

    def at(self, time: Value) -> tuple[Value, Value]:
        """Return the HOV and SOV rates, ẽ₁ and ẽ₂."""
        hov, sov = (size * np.interp(time, self.time, shape) for size, shape in self.factored())
        return hov, sov

    def factored(self) -> list[tuple[Value, np.ndarray]]:
        """Return each rate as a size and a shape over `time`, so that runs can share the shape."""
        return [
            (self.scale, np.array(rate, dtype=float))
            if isinstance(rate, tuple)
            else (self.scale * rate, np.ones(len(self.time)))
            for rate in (self.hov, self.sov)
        ]

    def corners(self, duration: float) -> np.ndarray:
        """Return the times from 0 to `duration` between which demand is linear."""
        return np.unique(np.clip([0.0, *self.time, duration], 0, duration))

    def busiest_time(self, duration: float) -> float:
        """Return the first time up to `duration` at which total demand is highest."""
        times = self.corners(duration)
        return float(times[np.argmax(sum(self.at(times)))])

    def problems(self) -> Iterator[Problem]:
        for key, rate in (("hov", self.hov), ("sov", self.sov)):
            if isinstance(rate, tuple):
                yield Problem(
                    len(rate) != len(self.time),
                    key,
                    f"has {len(rate)} values, so demand.time must list as many times",
                )
        rising = np.diff(self.time) > 0
        yield Problem(
            not rising.all(),
            "time",
            f"must rise from each value to the next, and value {np.argmin([*rising, 0]) + 2} "
            "does not. For a sudden change, use two times close together",
        )
