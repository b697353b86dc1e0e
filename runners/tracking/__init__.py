"""The only package that knows MLflow. Importing it first keeps MLflow from calling home."""

import os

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

from runners.tracking.store import Store, SweepEntry  # noqa: E402
from runners.tracking.sweep_run import SweepRun  # noqa: E402

__all__ = ["Store", "SweepEntry", "SweepRun"]
