"""How one controller does: its runs over the cases, its margins, and whether that is enough."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hotcontrol.design.operating import busiest_equilibrium
from hotcontrol.design.robustness import Margins, margins
from hotcontrol.design.scoring import Summary, case_table
from hotcontrol.pricing.toll_law import TollLaw
from hotcontrol.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Outcome:
    """A scenario's controller on the bathtub.

    Attributes
    ----------
    cases
        The metrics of each uncertainty case.
    margins
        Over the operating range. None for another rule than the toll law, and when there is no
        equilibrium to linearize about.
    """

    scenario: Scenario
    cases: pd.DataFrame
    margins: Margins | None

    @classmethod
    def of(cls, scenario: Scenario) -> "Outcome":
        linear = isinstance(scenario.controller, TollLaw)
        linear = linear and busiest_equilibrium(scenario).obstacle is None
        return cls(scenario, case_table(scenario), margins(scenario) if linear else None)

    @cached_property
    def summary(self) -> Summary:
        """The worst speed compliance, and the means of the other metrics."""
        return Summary.of(self.cases)

    @property
    def stable(self) -> bool | None:
        return self.margins.stable if self.margins else None

    def meets(self, compliance: float) -> bool:
        return self.summary.meets(compliance) and self.stable is not False
