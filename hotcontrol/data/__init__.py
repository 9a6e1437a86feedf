"""From detector files to a calibrated corridor, and from toll records to the value of time."""

from hotcontrol.data.calibration import calibrate
from hotcontrol.data.detectors import read_detectors
from hotcontrol.data.estimation import estimate

__all__ = ["calibrate", "estimate", "read_detectors"]
