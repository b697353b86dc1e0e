import shutil
import signal
import sys

import pytest

from runners.tracking import Store
from tests.runner.support import PARTS, Process, Stage


@pytest.fixture
def start():
    """Starts programs, and ends whatever is left of them after the test."""
    started = []
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments):
        started.append(Process(*arguments))
        return started[-1]

    yield start
    for process in started:
        process.kill()


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Making a store takes seconds, and copying one does not."""
    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    Store(f"sqlite:///{path}", "Default", create=True)
    return path


@pytest.fixture
def stage(tmp_path, empty_store):
    shutil.copy(empty_store, tmp_path)
    return Stage(tmp_path)


@pytest.fixture
def parts(tmp_path, monkeypatch):
    """The user's module, importable as `parts`."""
    shutil.copy(PARTS, tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "parts.py"
    sys.modules.pop("parts", None)
