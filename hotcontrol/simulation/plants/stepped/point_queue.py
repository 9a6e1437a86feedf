"""Vickrey's point queue at a single bottleneck."""

from collections.abc import Callable

import numpy as np

from hotcontrol.compiler.language import for_each_run, inlined, member
from hotcontrol.compiler.records import WIDTH
from hotcontrol.model import ops
from hotcontrol.model.plants import GeneralizedBathtub
from hotcontrol.simulation.loop.equations import bathtub_of
from hotcontrol.simulation.plants.plant import Columns
from hotcontrol.simulation.plants.stepped import trips
from hotcontrol.simulation.plants.stepped.fixed_step import SteppedRun, mean_speed


class QueueRun(SteppedRun):
    hot: trips.TripGroup
    gp: trips.TripGroup


class PointQueuePlant(trips.TripPlant):
    """Every trip waits its turn at the bottleneck, and then covers the mean length at free speed.

    The bottleneck passes as many trips an hour as the bathtub completes at capacity.
    """

    record, kernels, recorded = QueueRun, __name__, ("queue",)

    def trip_settings(self) -> GeneralizedBathtub:
        return GeneralizedBathtub(trip_lengths="fixed")

    def columns(self, rows: Columns, speed: np.ndarray) -> Columns:
        return {"queue": rows["queue"]}


def entries(variant: None) -> list[Callable[..., None]]:
    return [begin, attempt, accept, trips.survey]


@for_each_run
def _serve(group: trips.TripGroup) -> None:
    hours, waiting = group.mean_factor * group.span, group.queue + group.started
    most = hours * bathtub_of(group).outflow(group.capacity)
    group.new.fresh, group.new_queue = ops.minimum(waiting, most), ops.maximum(waiting - most, 0)
    group.new_odometer = group.odometer + hours * group.free_speed


@inlined
def begin(block: trips.TripGroup) -> None:
    for index in range(WIDTH):
        group = member(block, index)
        moving = min(group.density, group.capacity / group.free_speed)
        group.now.earlier = moving * group.lane_length
        group.queue = (group.density - moving) * group.lane_length
        group.speed = mean_speed(group, group.density, group.density - moving)
    trips.fill_steadily(block)


@inlined
def attempt(block: trips.TripGroup) -> None:
    _serve(block)
    trips.move(block)
    for index in range(WIDTH):
        group = member(block, index)
        group.new_vehicles += group.new_queue
        group.new_speed = mean_speed(group, group.new_vehicles, group.new_queue)


@inlined
def accept(block: trips.TripGroup) -> None:
    trips.keep_move(block)
