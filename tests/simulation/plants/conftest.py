import pytest

from hotcontrol import load_scenario


@pytest.fixture(scope="session")
def road():
    """Return a maker of scenarios that can be worked by hand.

    10 km, one lane each, 100 km/h, 2,000 veh/h at 20 veh/km, jammed at 120; HOV only.
    """
    base = load_scenario("commuter").replace(
        {
            "corridor": {"length": 10, "mean_trip": 5, "hot_lanes": 1, "gp_lanes": 1},
            "diagram": {
                "kind": "triangular",
                "free_speed": 100,
                "wave_speed": 20,
                "jam_density": 120,
            },
            "demand": {"hov": 0, "sov": 0},
            "controller": {"rule": "hov_only"},
            "initial": {"hot_density": 0, "gp_density": 0},
            "run.duration": 1,
        }
    )
    return lambda plant, changes=(): base.replace({"plant": plant, **dict(changes)})


@pytest.fixture(scope="session")
def numbers():
    """Return a function that gives those of a run's metrics that are numbers."""
    return lambda metrics: {k: v for k, v in vars(metrics).items() if isinstance(v, float)}
