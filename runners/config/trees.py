"""Configs as plain nested dictionaries."""

from typing import Any

Config = dict[str, Any]


def flatten(tree: Config, prefix: str = "", through_lists: bool = False) -> Config:
    """Join nested keys with dots, so that {"a": {"b": 1}} becomes {"a.b": 1}.

    A list is one value, unless `through_lists` makes its positions keys too.
    """
    flat: Config = {}
    for key, value in tree.items():
        if through_lists and isinstance(value, list):
            value = {str(position): item for position, item in enumerate(value)}
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.", through_lists)
        else:
            flat[f"{prefix}{key}"] = value
    return flat
