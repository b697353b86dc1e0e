"""Keeping sweeps in MLflow. This is the only package that knows MLflow.

A sweep has a run of its own. Under it are a summary run for each job, and a run for each trial.
`tracker.py` is what the driver uses, and `store.py` reads sweeps back. `layout.py` says what each
run holds, `comparison.py` adds ranks and ratios to the summaries, and `view.py` chooses the columns
and charts that the UI shows. Importing this package keeps MLflow from calling home.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runners.tracking.store import Store, SweepEntry
    from runners.tracking.sweep_run import SweepRun

__all__ = ["Store", "SweepEntry", "SweepRun"]

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
for _name, _value in {
    # By default one call to a server that is down blocks for minutes, and a repeated request to
    # create a run can create two.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",  # every error is also raised, and told in one line
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
}.items():
    os.environ.setdefault(_name, _value)


def __getattr__(name: str) -> Any:
    """MLflow takes seconds to import, so it loads only when one of these classes is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("runners.tracking.store"), name)
