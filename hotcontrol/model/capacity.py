"""Capacity that follows the clock, as behind a daily queue from beyond the corridor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from hotcontrol.model.fields import Fraction, Parameters, Problem, Time
from hotcontrol.model.ops import Value

LEAST_FACTOR = 0.05
Factors = tuple[Annotated[Fraction, Field(ge=LEAST_FACTOR)], ...]


@dataclass(frozen=True)
class Capacity(Parameters):
    """The `[capacity]` table: factors on each lane group's speed at every density, and so its flow.

    Each holds from its `time` until the next. Before the first, and with no list, the factor is 1.
    """

    time: tuple[Time, ...] = ()
    hot: Factors = ()
    gp: Factors = ()

    def at(self, time: Value) -> tuple[Value, Value]:
        """Return the HOT and GP factors."""
        passed = np.searchsorted(self.time, time, side="right")
        hot, gp = (np.take((1.0, *own), passed, mode="clip") for own in (self.hot, self.gp))
        return hot, gp

    def problems(self) -> Iterator[Problem]:
        for key, factors in (("hot", self.hot), ("gp", self.gp)):
            yield Problem(
                len(factors) not in (0, len(self.time)),
                key,
                f"has {len(factors)} values, so capacity.time must list as many times",
            )
        yield Problem(
            bool(self.time) and not (self.hot or self.gp),
            "time",
            "has no factors beside it. Add capacity.gp or capacity.hot",
        )
        yield Problem(
            (np.diff(self.time) <= 0).any(), "time", "must rise from each value to the next"
        )
