"""Each iteration, reported in the user's units."""

from collections.abc import Callable
from itertools import count
from time import perf_counter
from typing import Literal

from rankfill.methods.protocol import Run
from rankfill.numerics.loop import Step
from rankfill.schemas.results import Iteration

Listener = Callable[[Iteration], None]


class Progress:
    """The clock and the numbering of one job."""

    def __init__(self, listener: Listener | None) -> None:
        self._listener, self._started, self._seq = listener, perf_counter(), count(1)

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    def report(
        self, run: Run, iteration: int, step: Step, holdout_rmse: float | None = None
    ) -> None:
        if self._listener is None:
            return
        unit = run.matrix.unit
        phase: Literal["holdout", "fit"] = "fit" if holdout_rmse is None else "holdout"
        self._listener(
            Iteration(
                seq=next(self._seq),
                phase=phase,
                method=run.choice.method.name,
                iteration=iteration,
                rank=len(step.singular_values),
                relative_change=step.change,
                train_rmse=run.train_rmse(step),
                holdout_rmse=holdout_rmse,
                objective=None if step.objective is None else step.objective * unit**2,
                alpha=None if step.alpha is None else step.alpha * unit**2,
                thresholds=None if step.thresholds is None else (step.thresholds * unit).tolist(),
                singular_values=(step.singular_values * unit).tolist(),
                seconds=self.seconds,
            )
        )

    def report_relevance(
        self,
        method: str,
        iteration: int,
        phase: Literal["holdout", "fit"],
        label: str,
        ndcg: float | None,
    ) -> None:
        if self._listener is not None:
            self._listener(
                Iteration(
                    seq=next(self._seq),
                    phase=phase,
                    stage="relevance",
                    method=method,
                    iteration=iteration,
                    rank=0,
                    label=label,
                    holdout_ndcg=ndcg,
                    seconds=self.seconds,
                )
            )
