"""The journal, results.csv and MLflow keep what they are given, whatever is cut short."""

import itertools
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mlflow import MlflowClient

from runners.errors import SweepError
from runners.store.atomic import replacing
from runners.store.csv_files import write_results
from runners.store.journal import open_journal
from runners.store.records import Experiment, Provenance, SweepRecord
from runners.tracking import Store
from runners.tracking.connection import Connection
from runners.tracking.feeder import Feeder
from tests.runner.support import QUICK, TINY, connect, plan_of, read_rows, results_of, trial_runs

AWKWARD = "it's \"a\" `b` 100% <i>' or tags.kind != '"


@pytest.fixture(scope="module")
def plan():
    return plan_of(*TINY, *QUICK, "repeats=3")


@pytest.fixture(scope="module")
def results(plan):
    return results_of(plan)


@pytest.fixture
def sweep(plan, results):
    configs = {job.key: job.config.as_dict() for job in plan.jobs}
    origin = Provenance("command", packages={"numpy": "2"}, hardware={"host": "a processor"})
    experiment = Experiment(
        "table", paper=[{"case": {}, "methods": {"grid": {"time_s": [1.0, 0.1]}}}]
    )
    trials = [result.trial for result in results]
    return SweepRecord(
        "abc123", AWKWARD, configs, origin, experiment, trials, lambda t: results[t.seed].detail
    )


@pytest.fixture
def uri(tmp_path, empty_store):
    return f"sqlite:///{shutil.copy(empty_store, tmp_path)}"


def test_a_result_cut_short_anywhere_counts_as_missing(tmp_path, plan, results):
    (job,) = plan.jobs
    with open_journal(tmp_path, print) as journal:
        journal.write(job, results[0])
        assert journal.read(job, 0).trial == results[0].trial
        (path,) = tmp_path.glob("journal/*/0.json")
        whole = path.read_bytes()
        cut = [whole[:length] for length in range(0, len(whole), 7)]
        for damaged in [*cut, b"\0" * 99, b"\xff" * 99, b"[]", b'{"format": 1}']:
            path.write_bytes(damaged)
            assert journal.read(job, 0) is None
        path.with_name("1.json").write_bytes(whole)
        assert journal.read(job, 1) is None
        path.write_text(json.dumps(json.loads(whole) | {"format": 99}))
        with pytest.raises(SweepError, match=r"format 99.*upgrade"):
            journal.read(job, 0)


def test_a_fresh_round_hides_old_results_and_destroys_none(tmp_path, plan, results):
    (job,) = plan.jobs
    with open_journal(tmp_path, print) as journal:
        journal.write(job, results[0])
        journal.start_afresh([job], lambda _: True)
    with open_journal(tmp_path, print) as journal:
        assert journal.read(job, 0) is None
    assert len(list(tmp_path.glob("journal/*/0.json"))) == 1


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), replacing(path) as scratch:
        scratch.write_text("ne")
        raise OSError("full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(path.name, "old")]


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.text("=+-@\t\r\n ,\"'aé1"))
def test_text_in_the_csv_is_never_a_formula(tmp_path_factory, results, text):
    out = tmp_path_factory.getbasetemp()
    write_results([replace(results[0].trial, case=text, gap=-1e-17)], out / "results.csv")
    (row,) = read_rows(out)
    assert row["case"] in (text, f"'{text}") and float(row["gap"]) == -1e-17
    assert row["case"].lstrip()[:1] not in tuple("=+-@")


def test_a_sweep_comes_back_from_mlflow_as_it_went_in(uri, sweep, tmp_path):
    odd = replace(sweep.trials[0], gap=np.inf, lam_names=("a=b (c)",), notes=("n" * 9000,))
    sweep = replace(sweep, trials=[odd, *sweep.trials[1:]])
    Store(uri, AWKWARD, create=True).save(sweep)
    store = Store(uri, AWKWARD)
    assert [(entry.id, entry.name) for entry in store.sweeps()] == [("abc123", AWKWARD)]
    for which in ("abc123", "ab", AWKWARD):
        loaded = store.load(which)
        assert replace(loaded, detail=sweep.detail) == sweep
    np.testing.assert_equal(vars(loaded.detail(odd).history), vars(sweep.detail(odd).history))
    np.testing.assert_equal(loaded.detail(odd).coef, sweep.detail(odd).coef)
    with pytest.raises(SweepError, match="names no sweep"):
        store.load("x' or tags.kind = 'sweep")
    next(tmp_path.glob("mlruns/**/solution.json")).write_text("{")
    with pytest.raises(SweepError, match="of sweep abc123 is damaged"):
        store.load("abc123")


@pytest.mark.parametrize("step", ["create_run", "log_batch", "set_terminated"])
@pytest.mark.parametrize("carried_out", [False, True])
def test_a_lost_request_or_answer_makes_no_duplicate(
    step, carried_out, uri, tmp_path, plan, sweep, results, monkeypatch
):
    real, calls, said = getattr(MlflowClient, step), itertools.count(), []

    def unreliable(*arguments, **keys):
        if next(calls) != 1:
            return real(*arguments, **keys)
        if carried_out:
            real(*arguments, **keys)
        raise ConnectionError("the line went dead")

    monkeypatch.setattr("runners.tracking.feeder._RETRY_S", 0.01)
    with open_journal(tmp_path, print) as journal:
        config = replace(plan.options.mlflow, tracking_uri=uri)
        feeder = Feeder(config, sweep, plan.seeds, journal, said.append)
        feeder.wait_until_open()
        monkeypatch.setattr(MlflowClient, step, unreliable)
        for result in results:
            journal.write(plan.jobs[0], result)
            feeder.add(plan.jobs[0], result.trial.seed)
        feeder.drain(60, lambda: None)
        assert feeder.stop()
    assert "the line went dead" in said[0] and said[1:] == ["MLflow is back."]
    runs, client = trial_runs(tmp_path), connect(tmp_path).client
    assert sorted(run.data.params["seed"] for run in runs) == ["0", "1", "2"]
    for run in runs:
        assert run.info.status == "FINISHED"
        assert len(client.get_metric_history(run.info.run_id, "history/val_err")) == 4 + 1


def test_a_run_created_late_by_a_slow_server_is_removed(uri, tmp_path, plan, sweep, results):
    store = Store(uri, create=True)
    store.save(sweep)
    run, connection = trial_runs(tmp_path)[0], connect(tmp_path)
    connection.client.create_run(connection.experiment_id, run.info.start_time, run.data.tags)
    store.open(sweep, plan.seeds)
    assert [run.info.status for run in trial_runs(tmp_path)] == ["FINISHED"] * 3


def test_a_store_that_cannot_serve_is_named(uri, tmp_path):
    (tmp_path / "junk.db").write_text("not a database" * 100)
    connection = Connection(uri, "gone", create=True)
    connection.client.delete_experiment(connection.experiment_id)
    for address, experiment, create, said in [
        (f"sqlite:///{tmp_path / 'absent.db'}", "a", False, "there is no MLflow store"),
        (f"sqlite:///{tmp_path / 'junk.db'}", "a", True, "not a database"),
        ("./mlruns", "a", True, "must be sqlite:///FILE"),
        (uri, "other", False, "has no experiment 'other'"),
        (uri, "gone", True, "is deleted"),
    ]:
        with pytest.raises(SweepError, match=said):
            Store(address, experiment, create=create)
    assert not Path(tmp_path, "absent.db").exists()
