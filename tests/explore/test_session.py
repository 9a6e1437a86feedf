"""The page's state and words, with no browser. A queue stands for the server's thread."""

import math
import queue
import threading
from functools import partial
from types import SimpleNamespace

import pytest

import hotcontrol
from hotcontrol.explore import fields, results
from hotcontrol.explore.draft import Draft
from hotcontrol.explore.screen import screen
from hotcontrol.explore.session import Session


class Driven:
    def __init__(self, scenario):
        self.calls, self.screens = queue.Queue(), []
        document = SimpleNamespace(session_context=True, add_next_tick_callback=self.calls.put)
        self.session = Session(document, Draft(scenario, ""), self.look)
        self.settle()

    def look(self):
        self.screens.append(screen(self.session))

    def until(self, condition):
        while not condition():
            self.calls.get(timeout=120)()

    def settle(self):
        self.look()
        self.until(lambda: not (self.session.busy or self.session.progress))
        return self.screens[-1]

    def type(self, key, text):
        self.session.adopt(fields.typed(self.session.draft, key, text))
        return self.settle()


def test_one_good_day_is_not_green(commuter):
    gains = {"k1": 5.68, "k2": 0.154, "k3": 0.161, "k4": 1.35e-5, "setpoint_margin": 0.013}
    tuned = commuter.replace({f"controller.{key}": value for key, value in gains.items()})
    tuned = tuned.replace({"days.incident_chance": 1})
    assert hotcontrol.simulate(tuned).metrics.speed_compliance > 0.9
    assert (pooled := hotcontrol.score_days(tuned).compliance) < 0.9
    page = Driven(tuned)
    assert page.screens[-1]["texts"]["headline"].startswith("Stable.")
    assert page.screens[-1]["texts"]["now-ordinary_days"] == f"{math.floor(100 * pooled)}%"
    assert {shown["tone"] for shown in page.screens} == {"open", "bad"}


def test_green_waits_for_the_runs_of_this_design(paper):
    page = Driven(paper)
    assert page.screens[-1]["tone"] == "good"
    page.screens.clear()
    page.type("controller.k2", "4")
    assert [shown["tone"] for shown in page.screens] == ["open", "open", "good"]


@pytest.mark.parametrize("rule", ["adaptive", "density_feedback", "mndot", "fixed", "hov_only"])
def test_another_rule_and_back(commuter, rule):
    draft = fields.typed(Draft(commuter, "", omega=0.01), "rule", rule)
    assert "controller.k1" not in fields.shown(draft)
    assert draft.scenario.controller.max_toll == commuter.controller.max_toll
    linear = results.linear_results(draft)
    assert bool(linear.loop) == (rule in ("adaptive", "density_feedback")) != bool(linear.reason)
    assert fields.typed(draft, "rule", "integral").scenario == commuter


def test_every_choice_of_drivers_keeps_the_value_of_time(paper):
    for kind in fields.DRIVERS:
        shown = fields.shown(fields.typed(Draft(paper, ""), "drivers", kind))
        assert (shown["drivers"], shown["choice.mean_vot"]) == (kind, "50")


def test_no_field_takes_nonsense(commuter):
    draft = Draft(commuter, "")
    for key in fields.shown(draft):
        for text in ("nan", "-3", "1,5", "<b>", "1e300"):
            with pytest.raises(hotcontrol.InputError):
                fields.typed(draft, key, text)
    with pytest.raises(hotcontrol.InputError):
        fields.typed(draft, "demand.file", "demand.csv")


def test_sampling_leaves_the_papers_limit(paper):
    draft = results.linear_results(Draft(paper, "")).draft
    assert fields.shown(draft)["omega"] == "inf"
    assert fields.typed(draft, "controller.k1", "3").omega == math.inf
    assert fields.typed(draft, "controller.update_period", "3 min").omega is None


def test_the_verdict_catches_up_with_a_drag(commuter):
    page = Driven(commuter)
    assert page.screens[-1]["texts"]["headline"].startswith("Unstable.")
    for last, k1 in (False, 300), (False, 200), (True, 3):
        gains = {"controller.k1": k1, "controller.k2": 0.09, "controller.k3": 0, "controller.k4": 0}
        page.session.drag("region", partial(Draft.changed, changes=gains), last)
    assert page.settle()["texts"]["headline"].startswith("Stable. On ordinary days")
    assert [draft.scenario for draft in page.session.history] == [commuter]


def test_no_equilibrium_is_an_answer(paper):
    shown = Driven(paper.replace({"demand.hov": 600})).screens[-1]
    assert shown["flags"]["no-loop"]
    assert shown["tone"] == "bad"
    assert "arpools" in shown["texts"]["detail"]


def test_design_shows_progress_and_can_be_stopped_or_undone(paper, monkeypatch):
    class Step(str):
        fraction = 0.25

    go_on, stopped = threading.Semaphore(0), threading.Event()

    def search(scenario, progress):
        progress(Step("Tuning"))
        go_on.acquire()
        try:
            progress("Checking")
        except hotcontrol.InputError:
            stopped.set()
            raise
        return SimpleNamespace(scenario=scenario.replace({"controller.k1": 3}), met=True)

    monkeypatch.setattr(hotcontrol, "design_controller", search)
    page = Driven(paper)
    page.session.design()
    page.until(lambda: page.screens[-1]["fraction"] == 0.25)
    assert page.screens[-1]["texts"]["step"] == "Tuning"
    page.session.stop_design()
    go_on.release(2)
    assert stopped.wait(120)
    assert page.settle()["values"]["controller.k1"] == "8"
    page.session.design()
    assert page.settle()["values"]["controller.k1"] == "3"
    page.session.undo()
    assert page.settle()["values"]["controller.k1"] == "8"


def test_actions_that_overtake_each_other_are_each_undone(paper):
    page = Driven(paper)
    for text in ("6", "7"):
        page.session.adopt(fields.typed(page.session.draft, "controller.k1", text))
    page.session.place()
    placed = hotcontrol.place_poles(paper, 1, 0.7, omega=math.inf).scenario.controller.k1
    for expected in (placed, 7, 6, 8):
        assert float(page.settle()["values"]["controller.k1"]) == pytest.approx(expected, rel=1e-3)
        page.session.undo()
    page.settle()
