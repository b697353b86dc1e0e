"""Calling the function or class that a component's `_target_` names."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

from runners.config.job import Component
from runners.config.trees import Config


def import_target(component: Component) -> Callable[..., Any]:
    assert component.target is not None
    return resolve_name(component.target)


def arguments_of(component: Component) -> Config:
    """The keyword arguments for its target. Under `_recursive_`, nested objects are made anew."""
    if not component.is_recursive:
        return dict(component.arguments)
    return _instantiate_nested(component.arguments)


def call_target(component: Component, kind: type, /, *args: Any, **kwargs: Any) -> Any:
    """Call its target with these arguments, and check that the result is of this kind."""
    result = import_target(component)(*args, **kwargs)
    if not isinstance(result, kind):
        raise ValueError(
            f"{component.target} must give a {kind.__name__}, not {type(result).__name__}"
        )
    return result


def _instantiate_nested(value: Any) -> Any:
    if isinstance(value, list):
        return [_instantiate_nested(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_target_" not in value:
        return {key: _instantiate_nested(item) for key, item in value.items()}
    from hydra.utils import instantiate  # slow to import, and few workers need it

    return instantiate(value, _convert_="all")
