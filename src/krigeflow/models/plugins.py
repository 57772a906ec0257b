"""Families from a user's own Python files."""

import copyreg
import hashlib
import sys
import traceback
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from krigeflow.errors import ModelError
from krigeflow.models.component import Component
from krigeflow.models.registry import KINDS, families, forget

_LOADED: dict[Path, bytes] = {}


def load_plugins(paths: Iterable[str | Path]) -> None:
    """Run Python files that add families by `register`. A file runs again only if it has changed.

    Parameters
    ----------
    paths : iterable of str or Path
        The files. They are run as code, so give only those that you trust.
    """
    for path in (Path(path).resolve() for path in paths):
        try:
            source = path.read_bytes()
        except OSError as error:
            raise ModelError(f"cannot read the plugin {path}: {error.strerror}") from None
        if _LOADED.get(path) != source:
            _LOADED.pop(path, None)
            _run(path, source)
            _LOADED[path] = source


def _run(path: Path, source: bytes) -> None:
    name = f"krigeflow_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    forget(name)
    module = types.ModuleType(name)
    module.__file__ = str(path)
    # Dataclasses look their module up. Once it is gone, cloudpickle sends its classes by value.
    sys.modules[name] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        forget(name)
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f" at line {frames[-1].lineno}" if frames else ""
        raise ModelError(
            f"the plugin {path} fails{line}: {type(error).__name__}: {error}"
        ) from None
    finally:
        del sys.modules[name]
    added = [cls for kind in KINDS for cls in families(kind).values() if cls.__module__ == name]
    own = [cls for cls in vars(module).values() if getattr(cls, "__module__", "") == name]
    # A whole method has a family too, and a registry of its own.
    if not added and not any(hasattr(cls, "family") and hasattr(cls, "fit") for cls in own):
        raise ModelError(
            f'the plugin {path} adds no family; decorate a class with @register("name")'
        )
    for cls in added:
        copyreg.pickle(cls, _by_value)


def _by_value(component: Component) -> tuple[Any, ...]:
    """Let the standard pickle, too, carry a model to a process that has not loaded its file."""
    import cloudpickle

    fields = {name: getattr(component, name) for name in component.declarations()}
    return _restore, (cloudpickle.dumps(type(component)), fields)


def _restore(family: bytes, fields: dict[str, Any]) -> Component:
    import cloudpickle

    return cloudpickle.loads(family)(**fields)
