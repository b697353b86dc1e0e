"""What a second command reuses, runs again and keeps. Under debug=true, with real MLflow."""

import bdb
import getpass
import os
import sys

import pytest

from runners.report.cases import group_by_case
from runners.tracking import Store
from tests.runner.support import (
    SWEEP,
    TINY,
    assert_one_run_a_trial,
    connect,
    read_rows,
    trial_runs,
)

OWN = ["-m", *TINY, "model=elastic_net", "repeats=1", "out=out", "method._target_=mine.select"]
IMPORTS = {
    "in the function": "import helper",
    "through another": "from between import helper",
    "by a name": "helper = __import__('importlib').import_module('hel' + 'per')",
    "from a folder": "import sys; sys.path.append('lib'); import helper; sys.path.pop()",
}


def stored(folder):
    store = Store(connect(folder).uri)
    return [store.load(entry.id) for entry in store.sweeps()]


@pytest.mark.parametrize("way", IMPORTS)
def test_an_edit_to_a_helper_runs_its_method_again_and_no_other(way, stage, sweep_here):
    folder, words = stage.folder, [*OWN, "method=admm_bda,custom"]
    (folder / "lib").mkdir()
    helper = folder / ("lib/helper.py" if way == "from a folder" else "helper.py")
    helper.write_text("SHARE = 0.9")
    (folder / "between.py").write_text("import helper")
    body = f"{IMPORTS[way]}; objective(objective.at(helper.SHARE))"
    (folder / "mine.py").write_text(f"def select(objective, seed):\n    {body}")
    sweep_here(*words)
    before = float(read_rows(folder / "out")[1]["val_err"])
    assert "2 reused" in sweep_here(*words)
    helper.write_text("SHARE = 0.3")
    assert "1 reused" in sweep_here(*words)
    assert float(read_rows(folder / "out")[1]["val_err"]) < before
    new, old = stored(folder)
    assert old.trials[1].val_err == before
    (case,) = group_by_case([new, old])
    assert case.reference.label == "admm_bda" and case.methods[1].method == "mine.select"


def test_a_failed_trial_runs_again_and_fresh_keeps_the_old_sweep(stage, sweep_here):
    words, out = [*stage.words, "repeats=2"], stage.folder / "out"
    stage.set("raise-1")
    assert "in staged" in sweep_here(*words, code=1)
    stage.clear("raise-1")
    assert "1 reused, 1 to run" in sweep_here(*words)
    assert_one_run_a_trial(stage.folder, rows := read_rows(out))
    assert "0 reused" in sweep_here(*words, "fresh=true")
    assert_one_run_a_trial(stage.folder, rows + read_rows(out))


@pytest.mark.parametrize("per", ["trial", "job"])
def test_fewer_repeats_take_nothing_from_the_larger_sweep(per, stage, sweep_here):
    words = [*stage.words, f"mlflow.per={per}"]
    sweep_here(*words, "repeats=3")
    assert "stays whole" in sweep_here(*words, "repeats=1")
    assert [len(sweep.trials) for sweep in stored(stage.folder)] == [1, 3]
    assert "stays whole" not in sweep_here(*words, "repeats=4")
    assert [len(sweep.trials) for sweep in stored(stage.folder)] == [1, 4]


def test_a_run_has_its_user_and_every_argument_of_its_method(stage, sweep_here):
    (stage.folder / "mine.py").write_text("def select(o, seed, loss, inner): o(o.low)")
    sweep_here(*OWN, "method=custom", "+method.loss=a,b", "+method.inner={name:c}")
    params = [run.data.params for run in trial_runs(stage.folder)]
    assert {(p["method.loss"], p["variant"], p["method.inner.name"]) for p in params} == {
        ("a", "loss=a", "c"),
        ("b", "loss=b", "c"),
    }
    assert {run.info.user_id for run in connect(stage.folder).runs()} == {getpass.getuser()}


def test_a_trial_may_change_folder_and_quitting_the_debugger_interrupts(
    stage, sweep_here, monkeypatch
):
    def debugger():
        if sys._getframe(1).f_locals["seed"]:
            raise bdb.BdbQuit

    monkeypatch.setattr(sys, "breakpointhook", debugger)
    body = "__import__('os').chdir('out'); breakpoint(); objective(objective.low)"
    (stage.folder / "mine.py").write_text(f"def select(objective, seed): {body}")
    assert "Interrupted" in sweep_here(*OWN, "method=custom", "repeats=3", code=130)
    assert stage.finished() == [0] and os.getcwd() == str(stage.folder)


@pytest.mark.slow
def test_debug_has_the_terminal_for_a_breakpoint_and_never_loads_ray(stage, start):
    body = "\n    breakpoint()\n    objective(objective.low)"
    (stage.folder / "mine.py").write_text(f"def select(objective, seed): {body}")
    (stage.folder / "ray.py").write_text("raise SystemExit('Ray was imported')")
    command = [*SWEEP, *OWN, "method=custom", "debug=true"]
    driver = start(command, stage.folder, {"PYTHONBREAKPOINT": "pdb.set_trace"})
    driver.until(lambda: "(Pdb)" in driver.output)
    driver.popen.stdin.write(b"p objective.names\ncontinue\n")
    driver.popen.stdin.flush()
    assert "['l1', 'l2']" in driver.ends()
    assert_one_run_a_trial(stage.folder, read_rows(stage.folder / "out"))
