"""The progress bar. It is drawn on standard error, and only if that is a terminal."""

import math
import sys
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

from rankfill.cli.files import Output
from rankfill.cli.terminal import printable, say
from rankfill.schemas.records import Job
from rankfill.schemas.results import Iteration

USUAL_TOLERANCE = 1e-7


class ProgressBar:
    """One line, which is gone when the work ends."""

    def __init__(self, tolerance: float | None = None) -> None:
        self._tolerance = tolerance or USUAL_TOLERANCE
        self._line = Progress(
            BarColumn(bar_width=12),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=Column(max_width=99)),
            # A line printed above the bar is neither wrapped nor read as markup.
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=False,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._line.add_task("", total=None)

    def __enter__(self) -> Self:
        self._line.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._line.stop()

    def step(self, description: str) -> None:
        """Start work of unknown length."""
        self._line.tasks[0].total = None
        self._line.update(self._task, description=printable(description), refresh=True)

    def iteration(self, iteration: Iteration) -> None:
        """The bar shows how far the relative change has fallen towards the tolerance."""
        change = iteration.relative_change
        share = 0.0
        if change is not None and self._tolerance < 1:
            share = math.log(max(change, self._tolerance)) / math.log(self._tolerance)
        words = [
            f"{'Fitting' if iteration.phase == 'fit' else 'Trying'} {iteration.method}",
            f"rank {iteration.rank}",
            f"iteration {iteration.iteration}",
        ]
        # A full bar would count as finished, and stop the clock.
        self._line.update(
            self._task, description=", ".join(words), total=1, completed=min(max(share, 0), 0.99)
        )

    def writing(self, output: Output) -> None:
        """Step aside where the output goes to the terminal too."""
        self.step("Writing")
        if output.file.isatty():
            self._line.stop()

    def status(self, job: Job) -> None:
        """What holds a job up is said in a pipe too, where silence would look like a hang."""
        if job.message:
            say(job.message)
        if job.phase not in ("holdout", "fit"):
            self.step(job.phase.replace("_", " ").capitalize())
