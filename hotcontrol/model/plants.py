"""The traffic models that a scenario can name as `plant.kind`, with their settings."""

from dataclasses import dataclass

from hotcontrol.model.fields import Parameters


@dataclass(frozen=True)
class PlantSettings(Parameters):
    """Base of each plant's settings."""


@dataclass(frozen=True)
class VickreyBathtub(PlantSettings):
    """The paper's plant. It has no settings."""


PLANTS: dict[str, type[PlantSettings]] = {"bathtub": VickreyBathtub}
