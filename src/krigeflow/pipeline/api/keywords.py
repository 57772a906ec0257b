"""Keyword arguments as the keys of a case file."""

import inspect
from collections.abc import Callable, Container
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from pydantic import BaseModel

from krigeflow.config.case import Case
from krigeflow.config.faults import hint
from krigeflow.config.kriging import KrigingSection
from krigeflow.config.settings import Settings
from krigeflow.errors import CaseError
from krigeflow.pipeline.api.objects import as_files

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def given(**keys: Any) -> dict[str, Any]:
    """Those that are not None, so that the others keep the case file's defaults."""
    return {key: value for key, value in keys.items() if value is not None}


def keys_of(
    section: type[BaseModel], ignored: Container[str] = ()
) -> Callable[[Callable[Parameters, Result]], Callable[Parameters, Result]]:
    """Refuse an unknown keyword as a case file would: with a CaseError that suggests a key.

    Keywords in `ignored` are dropped, so that one mapping of keys can serve several calls.
    """

    def decorate(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
        known = inspect.signature(function).parameters

        @wraps(function)
        def checked(*arguments: Parameters.args, **keys: Parameters.kwargs) -> Result:
            for key in sorted(keys.keys() - known.keys()):
                if key not in ignored:
                    raise CaseError(_refusal(key, section))
                del keys[key]
            return function(*arguments, **keys)

        return checked

    return decorate


def _refusal(key: str, section: type[BaseModel]) -> str:
    if section is not Settings and key in KrigingSection.model_fields:
        return f"{key} is no key for this; give it to `analyse`, under `kriging`."
    return f"{key}: no such key. {hint(key, section, section)}"


def case_of(settings: Settings, **sections: Any) -> Case:
    """The settings as a case, with these `sections` in place of their own."""
    own = {"name": "analysis", **settings.model_dump(mode="json")}
    return Case.parse(own | as_files(sections))
