"""Turn what pydantic finds into one short message that names the setting."""

import typing
from collections.abc import Container, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pipeline.base.errors import InputError
from pipeline.base.messages import suggest

Model = TypeVar("Model", bound=BaseModel)
_MOST_PROBLEMS = 3


def kinds(annotation: Any) -> set[Any]:
    """Every type named within an annotation."""
    origin = typing.get_origin(annotation)
    if origin is typing.Annotated:
        return kinds(typing.get_args(annotation)[0])
    if origin is typing.Literal:
        return {typing.Literal}
    return {origin or annotation}.union(*map(kinds, typing.get_args(annotation)))


def inner_model(model: type[BaseModel], key: Any) -> type[BaseModel] | None:
    """The group of settings that a key holds, or holds a list of."""
    found = kinds(model.model_fields[key].annotation) if key in model.model_fields else ()
    return next((kind for kind in found if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _describe(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    steps = problem["loc"]
    owner, place, key = model, "", ""
    for index, step in enumerate(steps):
        if inner := inner_model(owner, key) if isinstance(step, str) else None:
            entry = f" entry {steps[index - 1] + 1}" if isinstance(steps[index - 1], int) else ""
            owner, place, key = inner, f" in {key}{entry}", step
        elif not key:
            key = str(step)
    if problem["type"] == "extra_forbidden":
        hint = suggest(key, owner.model_fields).strip() or "docs/job-file.md lists the settings."
        if owner is not model and key in model.model_fields:
            hint = "It is a setting of the whole job: put it above the first table."
        return f"There is no setting {key[:60]!r}{place}. {hint}"
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if problem["type"] == "value_error":
        return f"{key}{place}: {reason}." if key and key not in reason else f"{reason}{place}."
    if problem["type"] == "missing" and isinstance(steps[-1], str):
        return f"The setting {key}{place} is missing."
    if problem["type"] in ("missing", "too_long", "tuple_type"):
        reason = "it should be a list in brackets; a point is two numbers, [LON, LAT]"
    reason = reason.replace("Input should", "it should").split(", unable to")[0]
    return f"{key}{place} cannot be {repr(problem['input'])[:60]}: {reason}."


def checked(
    model: type[Model], values: Mapping[str, Any], source: str = "", keys: Container[str] | None = None
) -> Model:
    """The settings as a model, or an `InputError` that blames `source` for the `keys` that came from it."""
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            blamed = source and (keys is None or (problem["loc"] and problem["loc"][0] in keys))
            problems.append((f"{source}: " if blamed else "") + _describe(model, problem))
        raise InputError(" ".join(list(dict.fromkeys(problems))[:_MOST_PROBLEMS])) from None
