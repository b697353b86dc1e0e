"""Running a list of trials, on Ray or in this process."""

import re
from collections.abc import Callable, Generator

from admmbda.methods import warm_up
from runners.console import Say
from runners.executor.inline import run_in_this_process
from runners.executor.session import ray_session
from runners.plan.plan import Plan
from runners.store.records import Result
from runners.store.user_modules import users_source
from runners.trial.job import Job, JobAndSeed


def run_trials(
    plan: Plan, trials: list[JobAndSeed], say: Say, once_ray_is_up: Callable[[], None]
) -> Generator[tuple[Job, Result], None, None]:
    """Yield the result of each of these trials as it ends. Close the generator to end Ray."""
    # Seed by seed, so that a change in the machine's load falls on every method alike.
    trials = sorted(trials, key=lambda trial: trial[1])
    warm_up()  # compile the solver once, and not in every worker
    if plan.options.debug:
        return run_in_this_process(trials, plan.file_data)
    return _run_on_ray(plan, trials, say, once_ray_is_up)


def _run_on_ray(
    plan: Plan, trials: list[JobAndSeed], say: Say, once_ray_is_up: Callable[[], None]
) -> Generator[tuple[Job, Result], None, None]:
    """A trial on a cluster may miss a module of the user's that it names only as it runs.

    Such trials run again in a new session, whose workers are sent that module.
    """
    options = plan.options
    is_cluster = options.ray.cluster_address() is not None
    extra_modules: set[str] = set()
    while trials:
        to_repeat = []
        missed_modules = set()
        with ray_session(options.ray, plan.code, say, extra_modules) as pool:
            if not extra_modules:  # this is the first session
                once_ray_is_up()
            for job, result in pool.run(trials, plan.file_data, options.time_limit):
                module = _missed_module(result) if is_cluster else None
                if module is None or module in extra_modules:
                    yield job, result
                else:
                    to_repeat.append((job, result.trial.seed))
                    missed_modules.add(module)
        trials = to_repeat
        extra_modules |= missed_modules


def _missed_module(result: Result) -> str | None:
    """The module that the trial failed to import, if the driver has it to send."""
    match = re.match(r"ModuleNotFoundError: No module named '(\w+)'", result.trial.error)
    return match[1] if match and users_source(match[1]) else None
