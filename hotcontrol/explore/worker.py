"""Compute off the server's thread, so that the page stays alive."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.document import Document

from hotcontrol.errors import CompileError, InputError

Job = tuple[Callable[[], Any], Callable[[Any], None], Callable[[str], None]]


class Worker:
    """Runs one job at a time. A job that is still waiting gives way to a newer one.

    `done` gets the result, or `failed` a message, and then `changed` is called. All three run on
    the server's thread.
    """

    def __init__(self, document: Document, changed: Callable[[], None]) -> None:
        self._document, self._changed = document, changed
        self._waiting: Job | None = None
        self.busy = False

    def submit(
        self, work: Callable[[], Any], done: Callable[[Any], None], failed: Callable[[str], None]
    ) -> None:
        self._waiting = work, done, failed
        if not self.busy:
            self._start_next()

    def post(self, callback: Callable[[], None]) -> None:
        """From any thread, have the server's thread make a call, if the tab is still open."""
        if self._document.session_context is not None:
            self._document.add_next_tick_callback(callback)

    def _start_next(self) -> None:
        job, self._waiting = self._waiting, None
        self.busy = job is not None
        if job:  # A daemon, so that Ctrl-C does not wait for it.
            threading.Thread(target=self._run, args=job, daemon=True).start()

    def _run(
        self, work: Callable[[], Any], done: Callable[[Any], None], failed: Callable[[str], None]
    ) -> None:
        try:
            report = partial(done, work())
        except (InputError, CompileError) as error:
            report = partial(failed, str(error))
        except Exception as error:
            logging.getLogger("hotcontrol").exception("A computation for the page failed.")
            report = partial(failed, f"This could not be computed ({error}). Undo, or change it.")
        self.post(partial(self._finish, report))

    def _finish(self, report: Callable[[], None]) -> None:
        try:
            report()
        finally:
            self._start_next()
            self._changed()
