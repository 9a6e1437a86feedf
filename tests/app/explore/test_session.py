"""The page's state and words, with no browser. A queue stands for the server's thread."""

import math
import queue
import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import hotcontrol
from hotcontrol.app.explore import fields, results, wording
from hotcontrol.app.explore.draft import Draft
from hotcontrol.app.explore.robust import robust_results
from hotcontrol.app.explore.screen import screen
from hotcontrol.app.explore.session import Session
from hotcontrol.app.explore.worker import Worker, checkpoint
from hotcontrol.model.scenario.changes import CONTINUOUS
from hotcontrol.studies.stability.margins import least_margins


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


def test_only_a_period_that_was_guessed_is_taken_back(paper):
    def after(*entries):
        draft = Draft(paper, "")
        for key, text in entries:
            draft = fields.typed(draft, key, text)
        return draft.scenario

    there, back = ("rule", "adaptive"), ("rule", "integral")
    assert after(there, ("rule", "mndot"), back) == paper
    assert after(there, ("controller.update_period", "3 min"), back).controller.update_period
    assert after(there, ("controller.delay_updates", "1"), back).controller.delay_updates == 1
    typed = ("drivers", "lognormal"), ("choice.sigma", "0.3")
    assert after(*typed, ("drivers", "logit"), typed[0]) == after(*typed)


def test_no_advice_names_the_button_that_gave_the_design(commuter):
    for solved, button in ("design", "Design."), ("place", "Place poles"):
        for tone, stable in ("bad", True), ("bad", False), ("warn", True):
            advice = wording._next_step(Draft(commuter, "", solved=solved), tone, stable)
            assert advice and button not in advice
            assert solved == "place" or "Try Design" not in advice


def test_every_choice_of_drivers_keeps_the_value_of_time(paper):
    for kind in fields.DRIVERS.keys() - {"custom"}:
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
    assert results.linear_results(Draft(paper, "")).loop.locus.omega == math.inf
    draft = fields.typed(Draft(paper, ""), "omega", "inf")
    assert fields.shown(draft)["omega"] == "inf"
    assert fields.typed(draft, "controller.k1", "3").omega == math.inf
    assert fields.typed(draft, "controller.update_period", "3 min").omega is None


def test_the_verdict_catches_up_with_a_drag(commuter):
    page = Driven(commuter)
    assert page.screens[-1]["texts"]["headline"].startswith("Unstable.")
    for last, k1 in (False, 300), (False, 200), (True, 3):
        gains = {"controller.k1": k1, "controller.k2": 0.09, "controller.k3": 0, "controller.k4": 0}
        page.session.drag("region", partial(Draft.changed, changes=gains), last)
    assert page.settle()["texts"]["headline"].startswith("Stable. In 540 simulated days")
    assert [draft.scenario for draft in page.session.history] == [commuter]


def test_no_equilibrium_is_an_answer(paper, fewer_days):
    shown = Driven(paper.replace({"demand.hov": 600})).screens[-1]
    assert shown["flags"]["no-loop"]
    assert shown["tone"] == "bad"
    assert "arpools" in shown["texts"]["detail"]


def test_design_shows_progress_and_can_be_stopped_or_undone(paper, monkeypatch, fewer_days):
    class Step(str):
        fraction = 0.25

    go_on, stopped = threading.Semaphore(0), threading.Event()

    def search(scenario, progress, rule):
        progress(Step("Tuning"))
        go_on.acquire()
        try:
            progress("Checking")
        except Exception:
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


def test_actions_that_overtake_each_other_are_each_undone(paper, fewer_days):
    page = Driven(paper)
    for text in ("6", "7"):
        page.session.adopt(fields.typed(page.session.draft, "controller.k1", text))
    page.session.place()
    placed = hotcontrol.place_poles(paper, 1, 0.7, omega=math.inf).scenario.controller.k1
    for expected in (placed, 7, 6, 8):
        assert float(page.settle()["values"]["controller.k1"]) == pytest.approx(expected, rel=1e-3)
        page.session.undo()
    page.settle()


def test_omega_follows_the_design_unless_it_was_typed(commuter):
    gains = {"k1": 5.1, "k2": 0.152, "k3": 0.157, "k4": 0, "setpoint_margin": 0.013}
    tuned = commuter.replace({f"controller.{key}": value for key, value in gains.items()})
    before = results.linear_results(Draft(tuned.replace({"controller.k3": 0}), ""), dragged=True)
    for typed, held, expected in [
        (None, False, hotcontrol.stability(tuned).omega),
        (None, True, before.loop.locus.omega),
        (0.02, False, 0.02),
    ]:
        linear = results.linear_results(Draft(tuned, "", typed), before, True, held)
        assert linear.loop.locus.omega == expected
        assert (expected == before.loop.locus.omega) == held
    expected = least_margins(hotcontrol.margins(tuned))
    assert results.nonlinear_results(tuned, True).margins == pytest.approx(expected)


def test_thin_margins_are_not_green(paper):
    thin = paper.replace({"controller.update_period": "15 s"})
    assert hotcontrol.score_days(thin).verdict.tone == "good"
    shown = Driven(thin).screens[-1]
    assert shown["tone"] == "warn" and "phase margin falls" in shown["texts"]["detail"]


def test_harm_on_the_own_day_is_red_even_with_no_ordinary_days(paper):
    wild = paper.replace({"controller.k1": 1e9})
    run = hotcontrol.simulate(wild)
    assert run.metrics.compliance > 0.9
    for days in None, hotcontrol.score_days(paper, 5):
        runs = results.Nonlinear(run, days, None, None)
        tone, headline, _ = wording.verdict(results.linear_results(Draft(paper, "")), runs)
        assert tone == "bad" and "On this day the toll runs away" in headline


def test_the_robust_figures_are_those_of_the_library(commuter):
    uncertain = commuter.replace({"uncertainty": {"mean_vot": [20, 50]}})
    placed = hotcontrol.place_poles(uncertain, 4, 0.1, omega=0.01, robust=True)
    found = robust_results(placed.scenario, 0.01, [0.01], None)
    assert (found.settling_time, found.damping) == pytest.approx(placed.achieved, rel=1e-6)
    assert found.cases.factors == pytest.approx((30 / 50, 30 / 20))  # H grows with the mean.
    # As k₁ → 0 both sides are stable for 2.51 < k₂/H < 18.8 per hour.
    H = hotcontrol.stability(commuter, 0.01).H
    ends = found.common[:, 1].min(), found.common[:, 1].max()
    assert ends == pytest.approx((2.51 * H * 50 / 30, 18.8 * H * 20 / 30), rel=0.01)
    smooth = robust_results(placed.scenario.replace(CONTINUOUS), 0.01, [0.01], None)
    assert smooth.common[:, 1] == pytest.approx(20 / 8 * H * 50 / 30)  # k₂ > H·w/D


def test_between_the_bounds_it_shows_the_switched_loop(paper, fewer_days):
    page = Driven(paper.replace({"controller.k2": 0.3}))
    texts = page.screens[-1]["texts"]
    # The spiral above the set-point hands over to the node below it, s² + (k₂/H + 20)·s + k₁/H.
    slow = -np.roots([1, 0.3 / 0.1875 + 20, 8 / 0.1875]).max()
    assert (
        texts["headline"].startswith("Stable by switching") and page.screens[-1]["tone"] != "good"
    )
    assert (texts["now-decay"], texts["now-amplification"][0]) == (f"{slow:.3g} /h", "×")
    page.session.respond(True)
    page.settle()
    up, down = page.session.responses[page.session.judged]
    assert (up.disturbance, down.disturbance) == ("surge", "step down")
    assert np.log(down.linear[-2] / down.linear[-1]) / down.time[1] == pytest.approx(slow)
    assert max(*up.gaps.values(), *down.gaps.values()) < 0.1
    assert not page.type("controller.k1", "0.2")["flags"]["switching"]


def test_pins_stay_with_their_corridor(paper, fewer_days):
    page = Driven(paper)
    for text in "67":
        page.session.pin()
        page.type("controller.k1", text)
    page.session.recall("A")
    assert page.settle()["values"]["controller.k1"] == "8"
    assert list(page.session.pins) == ["A", "B"]
    page.session.adopt(page.session.draft.changed({"corridor.length": 2}))
    assert not page.settle()["flags"]["pinned"]


def test_a_very_short_period_runs_no_days_and_no_design(paper, monkeypatch):
    monkeypatch.setattr(hotcontrol, "score_days", None)
    monkeypatch.setattr(results, "_region", lambda *arguments: None)
    page = Driven(paper.replace({"controller.update_period": "2 s"}))
    assert page.screens[-1]["tone"] == "open"
    assert "Ordinary days are not run" in page.screens[-1]["texts"]["headline"]
    page.session.design()
    assert "Lengthen" in page.settle()["messages"]["design"]


def test_a_job_ends_when_its_tab_closes():
    calls, go_on, heard = queue.Queue(), threading.Event(), []
    context = SimpleNamespace(session=SimpleNamespace(connection_count=1))
    document = SimpleNamespace(session_context=context, add_next_tick_callback=calls.put)
    Worker(document, bool).submit(lambda: (go_on.wait(), checkpoint()), None, heard.append)
    context.session.connection_count = 0
    go_on.set()
    calls.get(timeout=120)()
    assert "stopped" in heard[0]


def test_a_very_long_delay_or_a_very_quick_rule_has_no_linear_views(commuter):
    linear = results.linear_results(Draft(commuter.replace({"controller.delay_updates": 100}), ""))
    assert linear.loop is None and "Shorten the delay" in linear.reason
    quick = commuter.replace({"controller": {"rule": "adaptive", "update_period": "0.1 s"}})
    assert "Lengthen" in results.linear_results(Draft(quick, "")).reason
