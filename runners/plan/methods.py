"""Which methods a combination runs, built in or the user's own, and with which settings."""

from dataclasses import replace

from admmbda.methods import METHODS, check_search, refusal
from runners.config.combination import Combination
from runners.config.job import Component
from runners.errors import SweepError, describe_error
from runners.plan.cases import CheckedCase
from runners.trial.instantiate import arguments_of, import_target


def methods_to_run(
    combination: Combination, case: CheckedCase, notes: list[str]
) -> list[Component]:
    """The checked methods that apply to the case. Raises SweepError if there is none.

    A method that a glob matched may also be left out, which is added to `notes`.
    """
    applicable = []
    reason = None
    for method in _requested(combination):
        first_trials = method.at_seed(combination.seeds[0])
        if method.target is not None:
            _check_users_method(first_trials)
            applicable.append(method)
            continue
        _check_settings(first_trials)
        reason = refusal(method.name, case.loss, case.penalty)
        if reason is None:
            applicable.append(method)
    if not applicable:
        if "method" not in combination.globbed:
            raise SweepError(reason)
        notes.append(f"{reason}, so the glob leaves it out there.")
    return applicable


def _requested(combination: Combination) -> list[Component]:
    """The methods that `method=` stands for."""
    chosen = combination.method
    if chosen.target is not None:
        return [chosen]
    if chosen.name != "all":
        return [_named(chosen.name, combination)]
    if chosen.arguments:
        raise SweepError(f"with method=all, write methods.METHOD.{next(iter(chosen.arguments))}")
    usual = [name for name, method in METHODS.items() if method.usual]
    names = dict.fromkeys(
        [*(combination.experiment.methods or usual), *_user_method_names(combination)]
    )
    return [_named(name, combination) for name in names]


def _user_method_names(combination: Combination) -> list[str]:
    """The entries of `methods` that name a user's function."""
    return [name for name, keys in combination.methods.items() if "_target_" in keys]


def _named(name: str, combination: Combination) -> Component:
    """An entry of `methods`, with any keys that were set under `method.`."""
    known = [*METHODS, *_user_method_names(combination)]
    if name not in known:
        raise SweepError(f"method {name} is not known; choose from {', '.join(known)}")
    method = Component.from_keys(name, combination.methods[name] | combination.method.arguments)
    if method.target is None or name not in METHODS:
        return method
    # The user's function has taken a built-in method's name, and must not get its defaults.
    defaults = vars(METHODS[name].settings()).items()
    return replace(
        method, arguments=dict(item for item in method.arguments.items() if item not in defaults)
    )


def _check_settings(method: Component) -> None:
    try:
        METHODS[method.name].settings(**method.arguments)
    except (ValueError, TypeError) as error:
        raise SweepError(f"method={method.name}: {error}") from None


def _check_users_method(method: Component) -> None:
    name = method.name
    # The names of newer methods, which `method=all` leaves out, stay free for users' methods.
    if name == "all" or (name in METHODS and METHODS[name].usual):
        raise SweepError(f"{name} is a built-in method: give {method.target} another name")
    try:
        function = import_target(method)
        if not callable(function):
            raise ValueError(f"{method.target} must be a function, not {type(function).__name__}")
        check_search(function, arguments_of(method))
    except Exception as error:
        raise SweepError(f"method={name}: {describe_error(error)}") from None
