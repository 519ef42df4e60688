"""Describes what programs can use. As a script, it prints that for the `rankfill` on the path."""

import inspect
import json
from pkgutil import resolve_name

import typer
from pydantic import BaseModel

# What the release's manual names, and the types that those return.
NAMES = {
    "rankfill": "AsyncClient Client Dataset Filters FitParams Imputer Model RankfillError "
    "ReadOptions complete fit read_data spectrum",
    "rankfill.cli": "main",
    "rankfill.client": "AsyncClient Client JobFailed ServiceError Unreachable",
    "rankfill.dataset": "Dataset Ids",
    "rankfill.entries": "Entries",
    "rankfill.errors": "Busy Conflict InvalidInput NotFound RankfillError StorageFull TooLarge "
    "Unavailable Unreadable",
    "rankfill.estimate": "Estimate",
    "rankfill.fitting": "estimate_memory fit spectrum warm_up",
    "rankfill.imputer": "Imputer",
    "rankfill.model": "Filters FoldIn Model Prediction Predictions Ranked",
    "rankfill.schemas.lookups": "FoldIn Item Prediction Predictions Recommendations "
    "RecommendationsForRows Similar SimilarCol SimilarRow",
    "rankfill.schemas.operations": "Health Problem Readiness",
    "rankfill.schemas.params": "FitParams",
    "rankfill.schemas.reading": "ReadAs ReadLimits ReadOptions",
    "rankfill.schemas.records": "Alias DatasetInfo Job JobError JobRequest Page",
    "rankfill.schemas.results": "Candidate Evaluation FitResult Holdout Iteration Scores Spectrum",
    "rankfill.tables": "Reading export read_data read_file warm_up",
}
# The store's own way in and out of these classes, which no page ever named.
STORAGE = {"to_arrays", "from_arrays"}
NOT_FOR_USERS = {"rankfill:Model", "rankfill.model:Model"}


def parameters(function):
    """Each one's name, how it is passed, and its default: `required`, or its value if plain."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        is_plain = isinstance(parameter.default, str | int | float | tuple | None)
        return repr(parameter.default) if is_plain else "an object"

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each)] for each in found]


def describe(name):
    """What a class or a function offers, by name: the parameters of what can be called."""
    thing = resolve_name(name)
    if not inspect.isclass(thing):
        return {"()": parameters(thing)}
    ours = [base for base in thing.__mro__ if base.__module__.startswith("rankfill")]
    members = {member for base in ours for member in vars(base) if not member.startswith("_")}
    offer = {}
    for member in members - STORAGE - {"model_config"}:
        value = getattr(thing, member)
        offer[member] = parameters(value) if inspect.isroutine(value) and callable(value) else None
    if issubclass(thing, BaseModel):
        offer |= dict.fromkeys(thing.model_fields)
    elif issubclass(thing, tuple):
        offer[f"unpacks as {', '.join(thing._fields)}"] = None
    elif name not in NOT_FOR_USERS:
        offer["()"] = parameters(thing.__init__)
        offer |= dict.fromkeys(getattr(thing, "__dataclass_fields__", ()))
    if issubclass(thing, Exception):
        offer |= {f"is caught as {base.__name__}": None for base in thing.__mro__}
    return offer


def commands():
    """For each command: its flags, variables and choices, and the arguments that it needs."""
    group = typer.main.get_command(resolve_name("rankfill.cli.commands:app"))
    described = {}
    for name, command in {"rankfill": group, **group.commands}.items():
        takes = []
        for each in command.params:
            flags = [flag for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-")]
            value = "" if getattr(each, "is_flag", False) else " VALUE"
            takes += [flag + value for flag in flags]
            takes += [f"${each.envvar}"] if each.envvar else []
            takes += [f"{flags[0]} {choice}" for choice in each.type_descriptor.choices or ()]
        described[name] = {"takes": takes, "needs": sum(each.required for each in command.params)}
    return described


if __name__ == "__main__":
    names = [f"{module}:{name}" for module, names in NAMES.items() for name in names.split()]
    print(json.dumps({"names": {name: describe(name) for name in names}, "commands": commands()}))
