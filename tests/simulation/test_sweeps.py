import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from reference import DIAGRAMS, Loop

from hotcontrol import InputError, load_scenario, plots, simulate, sweep

GRID = {"controller.k1": np.linspace(1, 16, 12), "controller.k2": np.linspace(1, 10, 9)}


def test_grid_rows_agree_with_scipy(paper):
    table = sweep(paper, GRID)
    assert len(table) == 108
    assert list(table.iloc[1, :2]) == [1, 2.125]
    for _, row in table.iloc[::37].iterrows():
        expected = Loop(paper.replace({key: row[key] for key in GRID})).final()
        names = ["final_hot_density", "final_gp_density", "final_a", "final_b"]
        found = row[[*names, "hot_trips", "gp_trips", "total_delay", "revenue"]].to_numpy(float)
        assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("corridor.length", [15, 17]),
        ("diagram.free_speed", [100, 110]),
        ("diagram.hot.jam_density", [110, 130]),
        ("demand.scale", [0.5, 1.02]),
        ("choice.mean_vot", [20, 40]),
        ("controller.update_period", [0.02, 0.1]),
        ("controller.delay_updates", [0, 3]),
        ("controller.max_toll", [0.3, 1]),
        ("initial.gp_density", [5, 60]),
        ("run.duration", [2.5, 9]),
    ],
)
def test_any_numeric_key_gives_the_run_that_simulate_gives(commuter, key, values):
    gains = {"k1": 2, "k2": 0.05, "k3": 0.05, "k4": 0.0005}
    scenario = commuter.replace({f"controller.{name}": gain for name, gain in gains.items()})
    table = sweep(scenario, {key: values}, tolerance=1e-9)
    assert table["total_delay"].nunique() == 2
    for value, (_, row) in zip(values, table.iterrows(), strict=True):
        for name, expected in vars(simulate(scenario.replace({key: value})).metrics).items():
            wanted = np.nan if expected is None else expected
            if name != "status":
                # Trips are timed between the steps, which the two methods place differently.
                room = 2e-3 if name in ("trip_compliance", "compliance") else 1e-8
                wanted = pytest.approx(wanted, rel=1e-5, abs=room, nan_ok=True)
            assert row[name] == wanted, name


def test_results_do_not_depend_on_the_threads(paper):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(5) as five:
        tables = [sweep(paper, GRID, executor=executor) for executor in (one, five)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    alone = sweep(paper, {key: values[-1:] for key, values in GRID.items()})
    assert alone["final_a"].item() == tables[0]["final_a"].iloc[-1]


# Dask leaves some of its sockets to the garbage collector.
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_dask_cluster(paper):
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**settings, **quiet) as cluster, cluster.get_client() as client:
        table = sweep(paper, GRID, executor=client.get_executor())
    pd.testing.assert_frame_equal(table, sweep(paper, GRID), check_exact=True)


def test_samples_are_seeded_and_within_their_range(commuter):
    ranges = {"choice.mean_vot": (20, 80), "controller.delay_updates": (0, 2)}
    first, again, other = (sweep(commuter, ranges, samples=60, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert first["choice.mean_vot"].between(20, 80).all()
    assert set(first["controller.delay_updates"]) == {0, 1, 2}


def test_gridlock_and_contradictions_are_rows(paper):
    scenario = paper.replace({"diagram": DIAGRAMS["trapezoidal"], "initial": None})
    vary = {"diagram.capacity": [2000, 3000], "demand.sov": [100, 2000]}
    table = sweep(scenario, vary, tolerance=1e-8)  # So fine that no lock-step method is compiled.
    assert list(table["status"].str[:8]) == ["ok", "gridlock", "invalid:", "invalid:"]
    assert "capacity is above" in table["status"].iloc[2]
    assert list(table["total_delay"].isna()) == [False, False, True, True]
    assert table["gridlock_time"].notna().sum() == 1


class Faulty(ThreadPoolExecutor):
    """Its second task raises `error`."""

    def __init__(self, error):
        super().__init__(1)
        self.error, self.tasks = error, 0

    def fail(self):
        raise self.error

    def submit(self, *call):
        self.tasks += 1
        return super().submit(*([self.fail] if self.tasks == 2 else call))


def test_a_lost_worker_costs_only_its_rows(paper):
    with Faulty(OSError("gone")) as executor:
        table = sweep(paper, GRID, executor=executor)
    assert table["status"].value_counts().to_dict() == {"ok": 76, "failed: OSError('gone')": 32}


def test_interrupt_keeps_the_finished_rows(paper):
    with Faulty(KeyboardInterrupt()) as executor:
        table = sweep(paper, GRID, executor=executor)
    assert table.attrs["interrupted"]
    pd.testing.assert_frame_equal(table, sweep(paper, GRID).iloc[:32])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_leaves_a_whole_file(tmp_path):
    words = ["sweep", "commuter", "--vary", "controller.k1=1:9:2000000", "--out", "s.csv"]
    words += ["--set", "run.duration=0.5"]
    command = [sys.executable, "-m", "hotcontrol", *words]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not any(x.stat().st_size for x in tmp_path.iterdir()):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["s.csv"]
    table = pd.read_csv(tmp_path / "s.csv")
    assert 0 < len(table) < 2_000_000
    assert table["max_omega"].notna().all()


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"controller.k9": [1]}, "controller.k9 is not a known key"),
        ({"controller.k1": [1, -1]}, "controller.k1 is -1"),
        ({"controller.k1": [np.nan]}, "finite numbers"),
        ({"controller.k1": []}, "finite numbers"),
        ({"controller.delay_updates": [0, 0.5, 1]}, "delay_updates is 0.5"),
        ({"diagram.kind": [1, 2]}, "diagram.kind"),
        ({"name": [1, 2]}, "name"),
        ({"format": [1, 2]}, "format"),
        ({"demand.time": [1, 2]}, "demand.time"),
        ({"uncertainty.mean_vot": [1, 2]}, "uncertainty.mean_vot"),
        ({"choice": [1, 2]}, "choice"),
        ({"controller.k1": range(4000), "controller.k2": range(4000)}, "16,000,000 runs"),
        ({}, "Nothing is varied"),
    ],
)
def test_bad_sweeps_are_refused_before_any_run(commuter, vary, message):
    with pytest.raises(InputError, match=message):
        sweep(commuter, vary)


def test_heat_map_shows_the_table(paper):
    table = sweep(paper, GRID)
    (mesh,) = plots.sweep_plot(table, "revenue", paper).axes[0].collections
    assert np.asarray(mesh.get_array()).T.ravel() == pytest.approx(table["revenue"].to_numpy())


def test_a_runs_estimate_does_not_depend_on_how_long_the_others_last(commuter):
    adaptive = commuter.replace({"controller": {"rule": "adaptive", "update_period": "3 min"}})
    rows = sweep(adaptive, {"run.duration": [2.6, 3, 8]})
    alone = [
        simulate(adaptive.replace({"run.duration": hours})).metrics.estimated_vot
        for hours in (2.6, 3, 8)
    ]
    assert list(rows["estimated_vot"]) == pytest.approx(alone, rel=1e-3)
    assert alone[0] != pytest.approx(alone[2], rel=0.01)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("paper", ["total_delay", "final_a"]),
        ("commuter", ["compliance", "max_toll", "revenue"]),
    ],
)
def test_named_metrics_are_those_of_the_whole_sweep(name, wanted):
    scenario, grid = load_scenario(name), {"controller.k1": np.linspace(1, 16, 40)}
    whole, some = (sweep(scenario, grid, metrics=x) for x in (None, wanted))
    assert list(some) == [*grid, "status", *wanted]
    assert some[wanted].values == pytest.approx(whole[wanted].values, 1e-6)


def test_the_command_keeps_only_the_named_columns(cli, tmp_path):
    words = ["sweep", "paper", "--vary", "controller.k1=1:2:2", "--out", tmp_path / "s.csv"]
    cli(*words, "--only", "total_delay", "--only", "final_a")
    assert (tmp_path / "s.csv").read_text().startswith("controller.k1,status,total_delay,final_a\n")
    assert "total_delay" in cli(*words, "--only", "total_dealy", status=2).stderr
