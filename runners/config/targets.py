"""Looking at the function or class that a `_target_` names."""

import inspect
from pkgutil import resolve_name
from typing import Any


def takes_argument(target: Any, argument: str) -> bool:
    """Whether this `_target_` has an argument of that name. False if it cannot be imported."""
    try:
        return argument in inspect.signature(resolve_name(target)).parameters
    except Exception:  # the plan says what is wrong with it
        return False
