"""A sweep's dealings with MLflow, from opening the store to the links that are printed."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from runners.console import Say, progress_bar
from runners.errors import Stopped, SweepError
from runners.plan.plan import Plan
from runners.store.journal import Journal
from runners.store.records import SweepRecord
from runners.tracking.feeder import Feeder
from runners.trial.job import JobAndSeed

_PATIENCE_S = 10.0
"""How long the end of a sweep waits for an MLflow that is down."""
_BAR_DELAY_S = 2.0


class Tracker:
    """A context in which trials are sent to MLflow. If it is left early, the sweep is KILLED."""

    def __init__(self, plan: Plan, sweep: SweepRecord, journal: Journal, say: Say) -> None:
        self._options = plan.options
        self._n_trials = len(plan)
        self._feeder = Feeder(plan.options.mlflow, sweep, plan.seeds, journal, say)
        self._is_finishing = False

    def __enter__(self) -> Self:
        """Open the store before any trial, unless it is a new default one.

        That way a store that cannot be used is refused at once, and its paths are resolved before
        the start of a local Ray changes HOME. A new default store has neither risk, and takes
        seconds to create, so Ray starts meanwhile.
        """
        config = self._options.mlflow
        if config.tracking_uri or config.artifact_location or os.environ.get("MLFLOW_TRACKING_URI"):
            self.wait_until_open()
        elif not self._options.debug:
            self._feeder.start()
            if os.path.lexists("mlflow.db"):
                self.wait_until_open()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        if error_type is None or self._is_finishing:
            return
        with suppress(SweepError):
            if self._feeder.stop():
                _, run = self._feeder.wait_until_open()
                run.close("KILLED")

    def wait_until_open(self) -> None:
        """Raises SweepError if MLflow cannot be reached."""
        self._feeder.wait_until_open()

    def add(self, trials: Iterable[JobAndSeed]) -> None:
        """Send these trials of the journal, in the background."""
        for job, seed in trials:
            self._feeder.add(job, seed)

    def finish(self, sweep: SweepRecord, report_folder: Path) -> None:
        """Wait for the trials, add the summaries and the report, and close the sweep's run.

        Raises Stopped if MLflow has gone away, since the same command sends the rest.
        """
        feeder = self._feeder
        store, run = feeder.wait_until_open()
        total = self._n_trials
        with progress_bar("MLflow", total, total - feeder.n_unsent, _BAR_DELAY_S) as bar:
            feeder.drain(_PATIENCE_S, lambda: bar.update(total - feeder.n_unsent - bar.n))
        self._is_finishing = True
        try:
            if not feeder.stop() or feeder.n_unsent:
                raise SweepError(f"{feeder.n_unsent} trials have not reached MLflow")
            store.attach_report(sweep.id, report_folder)
            run.complete(sweep)
        except SweepError as error:
            raise Stopped(str(error)) from error

    def directions(self) -> str:
        """How to find the sweep in MLflow's UI."""
        _, run = self._feeder.wait_until_open()
        address = run.ui_address(self._options.mlflow.ui_url)
        command = run.ui_command()
        lines = [
            f"MLflow:  run `{command}`, then open" if command else "MLflow:",
            f"  the methods {address}{run.links.summaries()}",
            f"  the report  {address}{run.links.report()}",
        ]
        if self._options.mlflow.per == "trial":
            lines.append(f"  the trials  {address}{run.links.trials()}")
        return "\n".join(lines)
