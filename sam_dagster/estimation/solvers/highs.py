"""Linear programmes, through HiGHS."""

from typing import Any, cast

import numpy as np
from scipy import sparse

from sam_dagster.estimation.problem.constraints import Sparse
from sam_dagster.estimation.solvers.progress import Progress
from sam_dagster.estimation.solvers.scaled_form import NoSolution
from sam_dagster.model.arrays import Floats, Ints

_DUAL, _PRIMAL = 1, 4
WATCH_FROM = 50_000
"""With fewer entries than this a solve is short, and a callback would only slow it."""


class LinearProgramme:
    """Minimises cost · x. After a change it starts again from its last basis."""

    def __init__(
        self,
        rows: Sparse,
        row_limits: tuple[Floats, Floats],
        limits: tuple[Floats, Floats],
        cost: Floats,
    ) -> None:
        import highspy

        self.status = highspy.HighsModelStatus
        self.highs = cast(Any, highspy).Highs()
        options = {
            "output_flag": False,
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-9,
            "small_matrix_value": 1e-12,
        }
        for option, value in options.items():
            self.highs.setOptionValue(option, value)
        self.add_columns(sparse.csc_array((0, len(cost))), limits, cost)
        rows = sparse.csr_array(rows)
        self.highs.addRows(
            rows.shape[0], *row_limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
        self.progress, self.watched = Progress("HiGHS"), False

    def _watch(self) -> None:
        """Lets Python run between iterations, to show progress and to see a Ctrl-C."""
        progress, self.watched = self.progress, True

        def report(event: Any) -> None:
            progress.say(f"iteration {event.data_out.simplex_iteration_count}")
            if progress.interrupted:
                event.interrupt()

        self.highs.cbSimplexInterrupt.subscribe(report)

    def add_columns(self, columns: Sparse, limits: tuple[Floats, Floats], cost: Floats) -> None:
        self.highs.addCols(
            len(cost),
            cost,
            *limits,
            columns.nnz,
            columns.indptr[:-1],
            columns.indices,
            columns.data,
        )

    def set_cost(self, columns: Ints, cost: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns, cost)

    def set_limits(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_row_limits(self, lower: Floats, upper: Floats) -> None:
        self.highs.changeRowsBounds(len(lower), np.arange(len(lower)), lower, upper)

    def solve(self) -> bool:
        """Whether there is a solution."""
        if not self.watched and self.highs.getNumNz() > WATCH_FROM:
            self._watch()
        self.progress.say(f"a linear programme in {self.highs.getNumCol():,} unknowns")
        for _ in range(2):
            with self.progress.holding_interrupts():
                self.highs.run()
            status = self.highs.getModelStatus()
            if status in (self.status.kOptimal, self.status.kModelEmpty):
                # Later changes are mostly to costs, from which the primal simplex recovers quickly.
                self.highs.setOptionValue("simplex_strategy", _PRIMAL)
                return True
            if status in (self.status.kInfeasible, self.status.kUnboundedOrInfeasible):
                return False
            self.highs.setOptionValue("simplex_strategy", _DUAL)
            self.highs.clearSolver()  # An old basis can mislead; try once from the start.
        raise NoSolution(f"HiGHS: {self.highs.modelStatusToString(status)}")

    @property
    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    @property
    def prices(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)

    @property
    def objective(self) -> float:
        return float(self.highs.getInfo().objective_function_value)

    @property
    def iterations(self) -> int:
        return int(self.highs.getInfo().simplex_iteration_count)
