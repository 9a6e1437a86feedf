"""The traffic models that the closed loop can run.

To add one, put its settings in `model/plants.py`, subclass `plant.Plant` or
`stepped.fixed_step.FixedStepPlant`, and enter both here.
"""

from hotcontrol.model import plants as settings
from hotcontrol.simulation.plants.bathtub.vickrey import VickreyPlant
from hotcontrol.simulation.plants.plant import Plant
from hotcontrol.simulation.plants.stepped.cell_transmission import CellTransmissionPlant
from hotcontrol.simulation.plants.stepped.generalized_bathtub import GeneralizedBathtubPlant
from hotcontrol.simulation.plants.stepped.point_queue import PointQueuePlant

KINDS: dict[type[settings.PlantSettings], type[Plant]] = {
    settings.VickreyBathtub: VickreyPlant,
    settings.GeneralizedBathtub: GeneralizedBathtubPlant,
    settings.CellTransmission: CellTransmissionPlant,
    settings.PointQueue: PointQueuePlant,
}
