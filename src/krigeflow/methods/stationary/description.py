"""A covariance model's parameters, as the rows of the report's table."""

import re
from collections.abc import Iterator
from typing import Any

from krigeflow.core.wording import exact
from krigeflow.models import Model, declare, to_spec
from krigeflow.models.component import Component


def parameter_rows(model: Model) -> list[list[str]]:
    return list(_parameters(model, to_spec(model)))


def _parameters(component: Component, spec: dict[str, Any], path: str = "") -> Iterator[list[str]]:
    yield [": ".join(filter(None, (path.rstrip("."), spec.get("family"))))]
    for name, declared in component.declarations().items():
        if name in spec and not isinstance(declared, declare.Part):
            yield [name, declared.meaning, _rounded(spec[name])]
    for meaning, value in component.implications():
        yield ["", meaning, value]
    for name, declared in component.declarations().items():
        if name in spec and isinstance(declared, declare.Part):
            child = getattr(component, name)
            if not isinstance(child, tuple):
                yield from _parameters(child, spec[name], f"{path}{name}.")
                continue
            for place, pair in enumerate(zip(child, spec[name], strict=True)):
                yield from _parameters(*pair, f"{path}{name}.{place}.")


def _rounded(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return re.sub(r"-?\d+\.\d+(e[-+]\d+)?", lambda m: exact(float(f"{float(m[0]):.4g}")), text)
