"""A pricing rule on a real road: its readings are screened, and it falls back without them."""

from hotcontrol.toll_controller.controller import TollController

__all__ = ["TollController"]
