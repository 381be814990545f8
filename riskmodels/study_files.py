"""Study files: TOML that is checked against a form, and never evaluated."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from apcmodel.support.errors import DataError, about
from apcmodel.support.parse.documents import read_toml
from apcmodel.support.parse.file_objects import File
from apcmodel.support.wording import choices, quoted
from riskmodels.examples import locate

# A TOML file, a bundled study's name, or the same keys in a dictionary.
Study = File | Mapping[str, Any]


class Form(BaseModel):
    """A table of a study file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class StudyFile(Form):
    """The keys with which every study file may begin."""

    format: Literal[1] = 1
    title: str
    source: str = ""
    remarks: list[str] = Field(default=[])


Filled = TypeVar("Filled", bound=Form)


def read_study(path: Path, form: type[Filled]) -> Filled:
    """Read a file into a form, or name the first key that is wrong."""
    return fill(form, read_toml(path))


def open_study(study: Study, form: type[Filled]) -> tuple[Filled, Path | None]:
    """A study in its form, with its file if it has one."""
    if isinstance(study, Mapping):
        return fill(form, study), None
    path = locate(study)
    with about(str(study)):
        return read_study(path, form), path


def fill(form: type[Filled], keys: Mapping[str, Any]) -> Filled:
    """Check keys against a form."""
    try:
        return form.model_validate(_as_toml(keys))
    except ValidationError as error:
        raise DataError(_explain(error, form)) from None


def _as_toml(value: object) -> object:
    """Python's other containers and numbers as those that a file would give."""
    if isinstance(value, Mapping):
        return {key: _as_toml(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_as_toml, value)) if isinstance(value, list | tuple | range) else value


def _explain(error: ValidationError, form: type[Form]) -> str:
    # A misspelt key also leaves the right one missing, and is the better thing to report.
    problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    unknown = problem["type"] == "extra_forbidden"
    path, inner, named = "", form, False
    for part in problem["loc"][: -1 if unknown else None]:
        if isinstance(part, int):
            path += f"[{part + 1}]"
        elif named:
            path, named = f"{path}.{part}", False
        elif part in _keys(inner):
            annotation = _keys(inner)[part]
            path, inner = f"{path}.{part}", _form_in(annotation) or inner
            named = get_origin(annotation) is dict
    path = path.lstrip(".")
    if unknown:
        key = str(problem["loc"][-1])
        return f"Unknown key {quoted(key)}{path and f' in {path}'}. {choices(key, _keys(inner))}"
    if problem["type"] == "missing":
        return f"The key {path} is missing. Add it."
    if path == "format" and isinstance(problem["input"], int):
        return f"format is {quoted(problem['input'])}, which this version cannot read. Upgrade it."
    if problem["type"] == "list_type" and isinstance(problem["input"], dict):
        return f"{path} is a single table. Write it with double brackets, as [[{path}]]."
    wanted = problem["msg"].replace("Input should", "It should").split(" or instance of")[0]
    return f"{path} is {quoted(problem['input'])}. {wanted}."


def _keys(form: type[Form]) -> dict[str, object]:
    return {each.alias or name: each.annotation for name, each in form.model_fields.items()}


def _form_in(annotation: object) -> type[Form] | None:
    if isinstance(annotation, type) and issubclass(annotation, Form):
        return annotation
    return next(filter(None, map(_form_in, get_args(annotation))), None)
