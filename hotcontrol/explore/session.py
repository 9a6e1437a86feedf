"""One tab's design: its history, and the results that follow it."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh.document import Document

import hotcontrol
from hotcontrol.errors import InputError
from hotcontrol.explore.draft import Draft
from hotcontrol.explore.results import (
    Linear,
    Nonlinear,
    linear_results,
    nonlinear_results,
    with_verdict,
)
from hotcontrol.explore.worker import Worker


class Session:
    """Holds the draft, and keeps `linear` and `runs` up to date in the background.

    `opening` returns the linear results of the first draft, if they are already on their way.

    Attributes
    ----------
    judged
        The latest linear results that have their verdict. During a drag they lag a little.
    messages
        What went wrong with the last action, by the name of its field, chart or button.
    framing
        Counts the changes after which the charts should choose their axes anew.
    progress
        The step that `design` is at, and the share that is done if it is known.
    """

    def __init__(
        self,
        document: Document,
        draft: Draft,
        changed: Callable[[], None],
        opening: Callable[[], Linear] | None = None,
    ) -> None:
        self.draft, self._changed = draft, changed
        self.history: list[Draft] = []
        self.linear: Linear | None = None
        self.judged: Linear | None = None
        self.runs: Nonlinear | None = None
        self.pinned: tuple[Linear, Nonlinear] | None = None
        self.messages: dict[str, str] = {}
        self.progress: tuple[str, float | None] | None = None
        self.framing, self._dragged, self._released = 0, "", True
        self._linear, self._nonlinear, self._designer = (
            Worker(document, changed) for _ in range(3)
        )
        self._edit, self._recorded, self._start, self._design = 0, -1, draft, 0
        self._analyse(opening)

    @property
    def busy(self) -> bool:
        return self._linear.busy or self._nonlinear.busy

    @property
    def held(self) -> str:
        """The chart whose ring is under the pointer, or is waiting where it was dropped."""
        return self._dragged if self._linear.busy or not self._released else ""

    @property
    def current_runs(self) -> Nonlinear | None:
        """The runs, unless they are still those of an earlier design."""
        return self.runs if self.runs and self.runs.run.scenario is self.draft.scenario else None

    def adopt(self, draft: Draft) -> None:
        """Go on to `draft`, as one step that can be undone."""
        self.history.append(self.draft)
        self._show(draft)

    def undo(self) -> None:
        if self.history:
            self._show(self.history.pop())

    def pin(self) -> None:
        """Keep the present results beside the next ones, or let the pinned ones go."""
        if self.pinned:
            self.pinned = None
        elif self.linear and (runs := self.current_runs):
            self.pinned = self.linear, runs

    def drag(self, chart: str, change: Callable[[Draft], Draft], last: bool) -> None:
        """Follow one movement of a drag."""
        if self._released:
            self._begin()
        self._dragged, self._released = chart, last
        self._solve(chart, change, dragged=True)

    def _begin(self) -> None:
        """Start an action. However many times it calls `_solve`, it is undone as one."""
        self._edit, self._start, self.messages = self._edit + 1, self.draft, {}

    def _solve(self, name: str, change: Callable[[Draft], Draft], dragged: bool) -> None:
        """Apply a `change` that takes time to the draft as it was at `_begin`."""
        edit, start, before = self._edit, self._start, self.linear
        dragged = dragged and not self._behind

        def done(linear: Linear) -> None:
            if edit == self._edit:
                if self._recorded != edit:
                    self._recorded = edit
                    self.history.append(self.draft)
                self.messages.pop(name, None)
                self._accept(linear, reframe=not dragged)

        def failed(message: str) -> None:
            if edit == self._edit:
                self._fail(name, message)
                if self._behind:  # This job took the place of the one that was to catch up.
                    self._analyse()

        self._linear.submit(lambda: linear_results(change(start), before, dragged), done, failed)

    def place(self) -> None:
        """Place the poles for the requirement, or as near to it as the loop allows."""

        def placed(draft: Draft) -> Draft:
            placement = hotcontrol.place_poles(
                draft.scenario,
                draft.settling_time,
                draft.damping,
                omega=draft.omega,
                b_share=draft.b_share,
            )
            if not placement.met:
                note = "Out of reach. These are the fastest gains with that damping."
                self._linear.post(partial(self._fail, "requirement", note))
            return replace(draft, scenario=placement.scenario)

        self._begin()
        self._solve("place", placed, dragged=False)

    def design(self) -> None:
        """Start `design_controller` for the present rule."""
        self._design += 1
        number, draft = self._design, self.draft
        options: dict[str, Any] = {"rule": "adaptive"} if draft.rule == "adaptive" else {}

        def note(step: str) -> None:
            if number == self._design:
                self.progress = str(step), getattr(step, "fraction", None)
                self._changed()

        def progress(step: str) -> None:
            if number != self._design:
                raise InputError("The design was stopped.")
            self._designer.post(partial(note, step))

        def done(design: hotcontrol.Design) -> None:
            if number == self._design:
                self.stop_design()
                self.adopt(replace(draft, scenario=design.scenario))
                if not design.met:
                    miss = ["The design misses its requirement.", design.cause, design.advice]
                    self._fail("design", " ".join(filter(None, miss)))

        def failed(message: str) -> None:
            if number == self._design:
                self.stop_design()
                self._fail("design", message)

        self.progress = "Starting the design", None
        self._designer.submit(
            lambda: hotcontrol.design_controller(draft.scenario, progress=progress, **options),
            done,
            failed,
        )

    def stop_design(self) -> None:
        """Abandon a design. Its search ends at its next step."""
        self._design, self.progress = self._design + 1, None

    def _fail(self, name: str, message: str) -> None:
        self.messages[name] = message.removeprefix(f"{self.draft.scenario.source}: ")

    def _show(self, draft: Draft) -> None:
        self.draft, self._released = draft, True
        self._begin()
        self._analyse()

    @property
    def _behind(self) -> bool:
        return self.linear is None or self.linear.draft is not self.draft

    def _analyse(self, work: Callable[[], Linear] | None = None) -> None:
        draft = self.draft

        def done(linear: Linear) -> None:
            if self.draft is draft:
                self._accept(linear, reframe=True)

        self._linear.submit(
            work or partial(linear_results, draft, self.linear),
            done,
            lambda message: done(Linear(draft, reason=message)),
        )

    def _accept(self, linear: Linear, reframe: bool) -> None:
        self.linear, self.draft = linear, linear.draft
        self.framing += reframe
        if not linear.awaits_verdict:
            self.judged = linear

        def work() -> tuple[Linear, Nonlinear]:
            if not reframe:  # The runs take every core, so let the browser draw a drag first.
                time.sleep(0.06)
            return with_verdict(linear), nonlinear_results(linear.draft.scenario)

        def done(results: tuple[Linear, Nonlinear]) -> None:
            judged, self.runs = results
            if self.linear is linear:
                self.linear = self.judged = judged
            elif self.linear and self.linear.awaits_verdict:
                self.judged = judged

        def failed(message: str) -> None:
            self.runs = None
            self._fail("runs", message)

        if self.current_runs is None or self._nonlinear.busy:
            self._nonlinear.submit(work, done, failed)
