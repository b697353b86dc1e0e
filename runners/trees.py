"""Configs as plain nested dictionaries."""

from typing import Any

Config = dict[str, Any]


def flatten(tree: Config, prefix: str = "") -> Config:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: Config = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
