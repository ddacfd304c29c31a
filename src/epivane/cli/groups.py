"""Lets a command take a dataclass of options as one parameter, which Typer sees as the dataclass's fields."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def flat(**values: Any) -> None:
        _call(command, values)

    parameters = list(_flatten(command))
    # Positional arguments keep their order; a command's own options come before the shared ones in its help.
    own = inspect.signature(command).parameters
    parameters.sort(key=lambda parameter: parameter.name not in own)
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _flatten(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        if _is_group(parameter):
            yield from _flatten(parameter.annotation)
        else:
            yield parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    parameters = inspect.signature(function).parameters.values()
    return function(**{p.name: _call(p.annotation, values) if _is_group(p) else values[p.name] for p in parameters})


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
