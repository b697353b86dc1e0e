"""Which methods a config asks for, built in or the user's own, and with which settings."""

from collections.abc import Iterator
from typing import Any

from admmbda.methods import METHODS, check_search, refusal
from runners import trial
from runners.errors import SweepError, one_line
from runners.trees import Config


def methods_of(config: Config, loss: Any, penalty: Any) -> Iterator[Config]:
    """The name and the settings of each that applies; SweepError if none does."""
    chosen, applied = config["method"], 0
    if "_target_" in chosen:
        yield _own(chosen)
        return
    own = [name for name, keys in config["methods"].items() if "_target_" in keys]
    names = [chosen["name"]]
    if chosen["name"] == "all":
        if extra := trial.arguments(chosen):
            raise SweepError(f"with method=all, write methods.METHOD.{next(iter(extra))}")
        usual = [name for name, method in METHODS.items() if method.usual]
        names = list(dict.fromkeys([*(config["experiment"]["methods"] or usual), *own]))
    for name in names:
        if name not in (*METHODS, *own):
            known = ", ".join([*METHODS, *own])
            raise SweepError(f"method {name} is not known; choose from {known}")
        settings = config["methods"][name] | trial.arguments(chosen)
        if name in own:
            if name in METHODS:  # it takes that one's place, and not its defaults
                defaults = vars(METHODS[name].settings()).items()
                settings = dict(pair for pair in settings.items() if pair not in defaults)
            passed = {"_name_": settings["name"]} if "name" in settings else {}
            applied += 1
            yield _own(settings | passed | {"name": name})
            continue
        try:
            METHODS[name].settings(**settings)
        except (ValueError, TypeError) as error:
            raise SweepError(f"method={name}: {error}") from None
        if (reason := refusal(name, loss, penalty)) is None:
            applied += 1
            yield {"name": name, **settings}
    if not applied:
        raise SweepError(reason)


def _own(keys: Config) -> Config:
    name = str(keys["name"])
    if name == "all" or (name in METHODS and METHODS[name].usual):
        raise SweepError(f"{name} is a built-in method: give {keys['_target_']} another name")
    try:
        function = trial.target_of(keys)
        if not callable(function):
            raise ValueError(
                f"{keys['_target_']} must be a function, not {type(function).__name__}"
            )
        check_search(function, trial.arguments(keys))
    except Exception as error:
        cause = str(error) if type(error) is ValueError else one_line(error)
        raise SweepError(f"method={name}: {cause}") from None
    return keys | {"name": name}
