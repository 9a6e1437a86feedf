"""Unrolled arithmetic gives what the code that it came from gives."""

import math
from itertools import islice

import numpy as np
import pytest
import sympy

from hotcontrol import CustomChoice, CustomDiagram
from hotcontrol.linear.lemma.operating_point import regular_point
from hotcontrol.linear.local import local_run
from hotcontrol.model import ops
from hotcontrol.model.rules.unrolled import unrolled

rho, u, omega = sympy.symbols("rho u omega")
ROADS = {
    "own diagram and drivers": {
        "diagram": CustomDiagram(105 * (1 - sympy.tanh(rho**2 / 1500))),
        "choice": CustomChoice(1 - sympy.erf(u / (40 * omega))),
    },
    "added states": {"choice.memory": "10 min", "choice.switch_length": 4},
    "transport lag": {"plant": {"kind": "point_queue", "bottleneck_ratio": 0.7}},
}


def test_a_sum_too_long_to_nest_and_a_result_that_is_used_twice():
    def formula(numbers):
        (x,), total = numbers, 0.0
        for n in range(1000):
            total = total + n * x
        return [total, -total * total]

    assert unrolled(formula, 1)([2.0]) == [999_000, -(999_000**2)]


@pytest.mark.parametrize(
    ("x", "expected"), [(math.e, [1, 1]), (0.0, [7, -math.inf]), (-1.0, [7, math.nan])]
)
def test_a_logarithm_with_no_value_spoils_only_the_result_that_takes_it(x, expected):
    def formula(numbers):
        return [ops.if_positive(numbers[0], ops.log(numbers[0]), 7.0), ops.log(numbers[0])]

    np.testing.assert_array_equal(unrolled(formula, 1)([x]), expected)
    assert unrolled(lambda numbers: formula(numbers)[:1], 1)([x]) == expected[:1]


@pytest.mark.parametrize("changes", ROADS.values(), ids=ROADS)
def test_the_road_near_an_equilibrium(commuter, changes, monkeypatch):
    scenario = commuter.replace(changes)
    run = local_run.LocalRun.at(scenario, regular_point(scenario, 0.01), False)

    def densities():
        updates = run.updates(lambda toll, _: 0.9 * toll, np.array([run.toll]), -2.0, 1e-9)
        return [density for density, _ in islice(updates, 4)]

    quick = densities()
    monkeypatch.setattr(local_run, "unrolled", lambda formula, count: formula)
    assert quick == pytest.approx(densities(), rel=1e-7)
    assert len(quick) == 4 and np.ptp(quick) > 0.1
