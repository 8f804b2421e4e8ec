"""Tells how a solve is going, once it has lasted long enough to wonder."""

import logging
import time

logger = logging.getLogger("sam_dagster")
QUIET_SECONDS = 2.0


class Progress:
    def __init__(self, solver: str) -> None:
        self.solver, self.last = solver, time.monotonic()

    def report(self, iteration: int, objective: float, infeasibility: float) -> None:
        self.say(
            f"iteration {iteration}, objective {objective:.6g}, largest miss {infeasibility:.1e}"
        )

    def say(self, text: str) -> None:
        if time.monotonic() - self.last >= QUIET_SECONDS:
            self.last = time.monotonic()
            logger.info("%s: %s", self.solver, text)
