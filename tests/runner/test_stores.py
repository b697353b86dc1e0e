"""A store outlives a move, a deletion, a busy server and a colleague's look."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from mlflow import MlflowClient, MlflowException

from runners.errors import SweepError
from runners.report.__main__ import main
from runners.tracking import Store, layout, sqlite
from runners.tracking.artifact_folders import ArtifactFolders
from runners.tracking.connection import Connection
from tests.report.conftest import made_up_sweep
from tests.runner.support import connect, save_per_job, trial_runs

SWEEP_OF_SIX = made_up_sweep({"admm_bda": (1, 1), "grid": (3, 2)}, range(3))


def store_in(folder, empty_store=None):
    if empty_store:
        folder.mkdir(exist_ok=True)
        shutil.copy(empty_store, folder)
    return Store(f"sqlite:///{folder}/mlflow.db", create=True)


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("writable", [True, False])
def test_artifacts_follow_the_folder(carry, writable, tmp_path, empty_store, monkeypatch):
    old, new = tmp_path / "old", tmp_path / "new é"
    store_in(old, empty_store).save(SWEEP_OF_SIX)
    carry(old, new)
    if not writable:
        monkeypatch.setattr(ArtifactFolders, "update_addresses", lambda *_: None)
    before = sorted(old.rglob("*"))
    store_in(new).save(made_up_sweep(seeds=[0], name="later"))
    assert sorted(old.rglob("*")) == before and old.exists() == bool(before)
    shutil.rmtree(old, ignore_errors=True)
    assert store_in(new).load("a sweep").trials == SWEEP_OF_SIX.trials
    if writable:  # as MLflow's own UI would find them
        assert all(connect(new).client.list_artifacts(r.info.run_id) for r in trial_runs(new))


def addresses(folder):
    connection = connect(folder)
    return [
        connection.artifact_location,
        *sorted(run.info.artifact_uri for run in connection.runs()),
    ]


@pytest.mark.parametrize("carry", [Path.symlink_to, lambda to, file: shutil.copy(file, to)])
def test_a_link_or_a_copy_of_the_file_alone_moves_no_address(carry, tmp_path, empty_store):
    theirs, mine = tmp_path / "theirs", tmp_path / "mine"
    store_in(theirs, empty_store).save(SWEEP_OF_SIX)
    before = addresses(theirs)
    (mine / "mlruns" / "sweeps").mkdir(parents=True)
    carry(mine / "mlflow.db", theirs / "mlflow.db")
    uri = f"--tracking-uri=sqlite:///{mine}/mlflow.db"
    assert main([uri, "--list"]) == main([uri, "--figures=0", f"--out={mine}"]) == 0
    assert addresses(mine) == addresses(theirs) == before
    store_in(mine).save(made_up_sweep(seeds=[0], name="later"))
    assert set(before) < set(addresses(mine)) and not list(mine.glob("mlruns/sweeps/*"))


def test_listing_writes_nothing_and_a_report_moves_only_what_is_there(tmp_path, empty_store):
    store_in(tmp_path / "old", empty_store).save(SWEEP_OF_SIX)
    store_in(tmp_path / "old").save(made_up_sweep({"tpe": (1, 1)}, [0], name="later"))
    new = (tmp_path / "old").rename(tmp_path / "new")
    shutil.rmtree(new / "mlruns" / "sweeps" / trial_runs(new)[-1].info.run_id)
    (new / "other.db").touch()
    before = {file: file.read_bytes() for file in new.glob("*.db*")}
    assert main([f"--tracking-uri=sqlite:///{new}/other.db", "--list"]) == 2
    assert main([f"--tracking-uri=sqlite:///{new}/mlflow.db", "--list"]) == 0
    assert {file: file.read_bytes() for file in new.glob("*.db*")} == before
    store_in(new).update_artifact_addresses()
    assert sum("/old/" in address for address in addresses(new)) == 1


def test_a_file_that_was_moved_alone_is_restored_beside_itself(tmp_path, empty_store):
    store_in(tmp_path / "old", empty_store).save(SWEEP_OF_SIX)
    new = (tmp_path / "old").rename(tmp_path / "new")
    shutil.rmtree(new / "mlruns")
    store_in(new).save(SWEEP_OF_SIX)
    assert all(address.startswith(new.as_uri()) for address in addresses(new))
    assert store_in(new).load("a sweep").trials == SWEEP_OF_SIX.trials


@pytest.mark.parametrize("save", [Store.save, save_per_job])
def test_a_rerun_restores_deleted_artifacts_and_a_deleted_parent(save, tmp_path, empty_store):
    save(store := store_in(tmp_path, empty_store), SWEEP_OF_SIX)
    connection = connect(tmp_path)
    (parent,) = connection.runs(kind="sweep")
    connection.client.delete_run(parent.info.run_id)
    shutil.rmtree(tmp_path / "mlruns")
    save(store, SWEEP_OF_SIX)
    assert store.load("a sweep").trials == SWEEP_OF_SIX.trials
    (parent,) = connection.runs(kind="sweep")
    parents = [
        run.data.tags.get(layout.PARENT_TAG) for run in connection.runs(sweep_id=SWEEP_OF_SIX.id)
    ]
    assert parents.count(parent.info.run_id) == len(parents) - 1 == (8 if save is Store.save else 2)


def test_a_run_per_job_holds_every_seed_and_follows_its_changes(tmp_path, empty_store, monkeypatch):
    monkeypatch.setattr(layout, "_PART_BYTES", 3000)
    store = store_in(tmp_path, empty_store)
    save_per_job(store, made_up_sweep(seeds=range(4), fails=lambda _, seed: seed == 1))
    assert {run.info.status for run in connect(tmp_path).runs(kind="job")} == {"FAILED"}
    save_per_job(store, sweep := made_up_sweep(seeds=range(7)))
    runs = {run.data.params["method"]: run.data for run in connect(tmp_path).runs(kind="job")}
    assert (
        len(list(connect(tmp_path).runs(kind="job"))) == 3 and int(runs["grid"].tags["parts"]) > 1
    )
    assert runs["grid"].metrics["time_s"] == pytest.approx(30 * 0.04)
    loaded = store.load(sweep.id)
    assert replace(loaded, detail=sweep.detail) == sweep
    for trial in sweep.trials:
        np.testing.assert_equal(loaded.detail(trial).history.lam, sweep.detail(trial).history.lam)


def test_a_long_history_keeps_its_ends_and_its_choice_as_metrics():
    best = np.fmin.accumulate(np.random.default_rng(0).random(500) - np.arange(500) / 300)
    steps = layout._steps_to_log(best, 123)
    assert len(steps) <= 12 and {0, 123, int(best.argmin()), 499} <= set(steps)


@pytest.mark.parametrize("call", ["search_runs", "log_batch", "set_terminated", "update_run"])
@pytest.mark.parametrize("status", [429, 503])
def test_one_busy_answer_stops_neither_opening_nor_closing(
    call, status, tmp_path, empty_store, monkeypatch
):
    store, real, busy = store_in(tmp_path, empty_store), getattr(MlflowClient, call), []

    def answer(*arguments, **keys):
        if busy:
            busy.clear()
            raise MlflowException(f"ResponseError('too many {status} error responses')")
        return real(*arguments, **keys)

    monkeypatch.setattr(MlflowClient, call, answer)
    monkeypatch.setattr("runners.tracking.connection._RETRY_PAUSES_S", [0.0])
    busy.append(True)
    run = store.open(SWEEP_OF_SIX, {})
    busy.append(True)
    store.attach_report(SWEEP_OF_SIX.id, tmp_path / "mlruns" / "absent")
    run.summarise(SWEEP_OF_SIX)
    run.close("FINISHED")
    assert store.sweeps()[0].status == "FINISHED"


@pytest.mark.parametrize(
    ("system", "found", "mode"),
    [
        ("ext4", "delete", "wal"),
        ("nfs4", "delete", "delete"),
        ("ext4", "wal", "wal"),
        ("lustre", "wal", "wal"),
    ],
)
def test_the_write_ahead_log_is_for_local_disks_and_the_mode_is_left_as_found(
    system, found, mode, tmp_path, empty_store, monkeypatch
):
    def journal_mode(change=""):
        with closing(sqlite3.connect(tmp_path / "mlflow.db")) as db:
            return db.execute(f"PRAGMA journal_mode{change}").fetchone()[0]

    mounts = [("/", "xfs"), (str(tmp_path), system), (str(tmp_path / "other"), "xfs")]
    mounts = [SimpleNamespace(mountpoint=point, fstype=kind) for point, kind in mounts]
    monkeypatch.setattr(sqlite.psutil, "disk_partitions", lambda all: mounts)
    shutil.copy(empty_store, tmp_path)
    journal_mode(f" = {found}")
    store_in(tmp_path).open(SWEEP_OF_SIX, {})  # as by a sweep that was then killed
    run = store_in(tmp_path).open(SWEEP_OF_SIX, {})
    assert journal_mode() == mode
    run.close("FINISHED")
    assert journal_mode() == found and not list(tmp_path.glob("mlflow.db-*"))


def test_a_tilde_is_the_home_folder_and_artifacts_go_where_asked(
    tmp_path, empty_store, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(empty_store, tmp_path)
    Store("sqlite:///~/mlflow.db", create=True, artifact_location="~/there").save(SWEEP_OF_SIX)
    assert len(list(tmp_path.glob("there/**/solution.json"))) == 6
    with pytest.raises(SweepError, match=r"keeps its artifacts in .*there"):
        Connection("sqlite:///~/mlflow.db", "admmbda", True, "~/elsewhere")
