import importlib
import shutil
import signal
import sys
from functools import partial

import pytest

from runners import driver
from runners.store import provenance, sources
from runners.sweep import main
from tests.runner.support import PARTS, Process, Stage, new_store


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
    return new_store(tmp_path_factory.mktemp("store"))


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


@pytest.fixture
def forget(tmp_path):
    """Makes this process read the user's code anew, as the next command would."""

    def forget():
        provenance.code_version.cache_clear()
        provenance.library_versions.cache_clear()
        sources.hash_source.cache_clear()
        sources._read_once.cache_clear()
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
                del sys.modules[name]
        importlib.invalidate_caches()

    forget()
    yield forget
    forget()


@pytest.fixture
def sweep_here(stage, forget, monkeypatch, capsys):
    """The whole command under debug=true, in this process and without figures."""
    monkeypatch.chdir(stage.folder)
    monkeypatch.syspath_prepend(stage.folder)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(driver, "write_report", partial(driver.write_report, figure_cases=0))

    def run(*words, code=0):
        forget()
        status, output = main([*words, "debug=true"]), "".join(capsys.readouterr())
        assert status == code, output
        return output

    return run
