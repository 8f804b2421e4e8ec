"""Tells how a solve is going, once it has lasted long enough to wonder."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sam_dagster.model.log import logger

QUIET_SECONDS = 2.0


class Progress:
    def __init__(self, solver: str) -> None:
        self.solver, self.last = solver, time.monotonic()
        self.interrupted = False

    @contextmanager
    def holding_interrupts(self) -> Iterator[None]:
        """Compiled solvers can lose an exception in a callback, so Ctrl-C only sets a flag.

        Their callbacks stop the solve on seeing `interrupted`, and the exception follows here.
        """
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.interrupted:
            raise KeyboardInterrupt

    def report(self, iteration: int, objective: float, infeasibility: float) -> None:
        self.say(
            f"iteration {iteration}, objective {objective:.6g}, largest miss {infeasibility:.1e}"
        )

    def say(self, text: str) -> None:
        if time.monotonic() - self.last >= QUIET_SECONDS:
            self.last = time.monotonic()
            logger.info("%s: %s", self.solver, text)
