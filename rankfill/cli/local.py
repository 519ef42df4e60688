"""What the commands that need no server share: from FILE and the flags to a model."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rankfill.cli import report
from rankfill.cli.head_start import head_start
from rankfill.cli.options import flag_for, values_for
from rankfill.schemas.features import Side
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import Kind, ReadAs, ReadLimits, ReadOptions

if TYPE_CHECKING:
    from rankfill.cli.progress import ProgressBar
    from rankfill.dataset import Dataset
    from rankfill.model import Model

# For a model that was fitted on a bare `Dataset`.
_TRIPLES = ReadAs(format="text", layout="long")


class LocalJob:
    """Checks the flags at once. What takes seconds to import waits until the bar is drawn."""

    def __init__(
        self,
        flags: Mapping[str, Any],
        features: Mapping[Side, Path],
        kind: Kind | None = None,
        **defaults: Any,
    ) -> None:
        from rankfill.service.settings import Settings

        fit_options, read_options = values_for(FitParams, flags), values_for(ReadOptions, flags)
        self.params = FitParams.of(**defaults | fit_options)
        self.limits: ReadLimits = Settings.of()
        self._read_options = ReadOptions(**read_options | ({"kind": kind} if kind else {}))
        self._given = [*fit_options, *read_options, *(f"{side}_features" for side in features)]
        self._features = features
        self._reading_warnings: list[str] = []

    def model(
        self,
        source: Path,
        bar: "ProgressBar",
        before_work: Callable[["Dataset", ReadAs], None] = lambda *_: None,
    ) -> tuple["Model", ReadAs]:
        """The model that FILE is, or one fitted to it. `before_work` sees the data first."""
        bar.step(f"Reading {source.name}")
        with head_start():
            return self._model(source, bar, before_work)

    def _model(
        self, source: Path, bar: "ProgressBar", before_work: Callable[["Dataset", ReadAs], None]
    ) -> tuple["Model", ReadAs]:
        from rankfill.fitting import fit
        from rankfill.model import load
        from rankfill.stored.model_file import is_model_file
        from rankfill.tables import read_file
        from rankfill.tables.features import read_features

        if is_model_file(source):
            model = load(source)
            if self._given:
                unused = ", ".join(map(flag_for, self._given))
                report.warn([f"{source.name} is a fitted model, so {unused} can change nothing."])
            before_work(model.dataset, model.read_as or _TRIPLES)
            return model, model.read_as or _TRIPLES

        dataset, read_as, warnings = read_file(source, self._read_options, self.limits)
        for side, path in self._features.items():
            table, more = read_features(path, dataset, side, limits=self.limits)
            dataset, warnings = dataset.with_features(side, table), warnings + more
        self._reading_warnings = warnings
        report.warn(warnings)
        self.params.check_shape(*dataset.shape)
        before_work(dataset, read_as)
        bar.step("Starting the fit")
        model = fit(dataset, self.params, on_iteration=bar.iteration)
        report.warn(model.result.warnings)
        return model, read_as

    def print_result(
        self, model: "Model", read_as: ReadAs, as_json: bool, output: Path | None
    ) -> None:
        (rows, cols), entries = model.dataset.shape, len(model.dataset.entries)
        data = {"rows": rows, "cols": cols, "entries": entries, "read_as": read_as}
        report.print_result(
            [
                *report.data_lines((rows, cols), entries, read_as),
                *report.fit_lines(model.result, read_as.kind),
            ],
            {"dataset": {**data, "warnings": self._reading_warnings}, "result": model.result},
            as_json,
            output,
        )
