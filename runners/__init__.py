"""Sweeps over problems, methods and seeds, and their reports.

A *case* is a data set with a model, a noise, a penalty and the solver's settings. A *job* is one
method on one case, and a *trial* is one job on one seed. The *driver* is the process that runs the
command, and *workers* run the trials.

A sweep passes through the folders in this order:

config/     turns the command line and conf/ into typed, checked configs.
plan/       tries each case out, and lists the jobs.
executor/   runs each trial as a Ray task.
trial/      is what such a task does: make the data, choose λ, and score the model.
store/      keeps each result in a journal on disk, and writes the CSV files.
report/     makes the tables, the figures and the HTML page.
tracking/   copies the results to MLflow, and reads them back.

`sweep.py` is the command, and `driver.py` calls the steps.
"""

from pathlib import Path

_HERE = Path(__file__).resolve().parent
# A wheel has conf/ inside the package. In a checkout, an editable install's copy would go stale.
CONF = _HERE / "conf" if (_HERE / "conf" / "config.yaml").exists() else _HERE.parent / "conf"
