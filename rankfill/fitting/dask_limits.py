"""What cannot be fitted on Dask. The service asks before it accepts a job."""

from rankfill.errors import InvalidInput
from rankfill.fitting.refinement import may_refine
from rankfill.methods.registry import METHODS
from rankfill.schemas.params import FitParams
from rankfill.schemas.reading import Kind


def check_for_dask(shape: tuple[int, int], entries: int, params: FitParams, kind: Kind) -> None:
    if found := obstacle(shape, entries, params, kind):
        what, remedy = found
        raise InvalidInput(
            f"{what} cannot run on Dask. Use {remedy + ', or ' if remedy else ''}engine 'local'.",
            code="not_on_dask",
        )


def obstacle(
    shape: tuple[int, int], entries: int, params: FitParams, kind: Kind
) -> tuple[str, str | None] | None:
    """What stands in the way, if anything does, and what would not."""
    if kind != "values":
        return f"A dataset of kind {kind!r}", None
    if not METHODS[params.method].runs_on_dask:
        others = " or ".join(repr(name) for name, one in METHODS.items() if one.runs_on_dask)
        return f"The method {params.method!r}", f"method {others}"
    if params.solver != "sweep":
        return f"The solver {params.solver!r}", "solver 'sweep'"
    if params.recommend_by == "relevance":
        return "Fitting relevance", "recommend_by 'value'"
    if params.holdout_by == "time":
        return "A holdout by time", "holdout_by 'random'"
    if may_refine(shape, entries, params):
        return "The local models that 'auto' tries on a well-filled matrix", "refine 'none'"
    return None
