"""`shard=I/N`: the shares, and shards in one folder. `test_slurm.py` has them on Slurm."""

import threading
from collections import Counter

import pytest

from runners.plan.shards import Shard
from runners.store.journal import open_journal
from tests.runner.support import PATIENCE, TINY, assert_one_run_a_trial, plan_of, read_rows


@pytest.fixture(scope="module")
def plan():
    return plan_of("-m", *TINY, "noise=LN,GN,UN", "method=grid,random", "repeats=4")


@pytest.mark.parametrize("count", [1, 2, 5, 12, 13, 24, 40])
def test_the_shares_are_even_and_hold_every_trial_once(plan, count):
    shares = [Shard(index, count).share_of(plan) for index in range(count)]
    dealt = Counter((job.key, seed) for share in shares for job, seed in share)
    assert dealt == Counter((job.key, seed) for job, seed in plan)
    assert max(map(len, shares)) - min(map(len, shares)) <= 2
    if count <= 12:  # the methods on one case and seed are timed on one machine
        for share in shares:
            assert set(Counter((job.labels["case"], seed) for job, seed in share).values()) == {2}


def test_shards_write_only_the_journal_and_the_plain_command_completes_them(stage, sweep_here):
    words = [*(word for word in stage.words if word != "out=out"), "repeats=6"]
    store = (stage.folder / "mlflow.db").read_bytes()
    stage.set("raise-5")
    assert "shard 0/3: 2 trials, 0 reused, 2 to run" in sweep_here(*words, "shard=0/3")
    assert "1 of 2 trials failed" in sweep_here(*words, "shard=2/3", code=1)
    assert "2 reused, 0 to run" in sweep_here(*words, "shard=0/3")
    (out,) = (stage.folder / "outputs").iterdir()
    assert [path.name for path in out.iterdir()] == ["journal"]
    assert (stage.folder / "mlflow.db").read_bytes() == store
    stage.clear("raise-5")
    assert "6 trials, 3 reused, 3 to run" in sweep_here(*words)
    assert [row["status"] for row in read_rows(out)] == ["ok"] * 6
    assert_one_run_a_trial(stage.folder, read_rows(out))


@pytest.mark.parametrize(
    ("first", "second", "waits"),
    [
        ("0-of-2", "1-of-2", False),
        ("0-of-2", "0-of-2", True),
        ("0-of-2", None, True),
        (None, "0-of-2", True),
    ],
)
def test_only_different_shards_hold_the_folder_together(
    first, second, waits, tmp_path, monkeypatch
):
    monkeypatch.setattr("runners.store.locks._QUIET_WAIT_S", 0.01)
    events, happened = [], threading.Event()

    def record(event):
        events.append(event)
        happened.set()

    def open_second():
        with open_journal(tmp_path, record, second) as journal:
            record(journal.id)

    thread = threading.Thread(target=open_second)
    with open_journal(tmp_path, print, first) as journal:
        thread.start()
        assert happened.wait(PATIENCE)
        assert events[0].startswith("Waiting for") == waits and len(events) == 1
    thread.join()
    assert events[-1] == journal.id


def test_shards_that_both_find_a_job_outdated_begin_one_new_round(plan, tmp_path):
    job = plan.jobs[0]
    with (
        open_journal(tmp_path, print, "0-of-2") as one,
        open_journal(tmp_path, print, "1-of-2") as other,
    ):
        for journal in (one, other):
            journal.start_afresh(
                [job], lambda job, own=journal: own.folder_name(job).endswith("-0")
            )
        assert one.folder_name(job) == other.folder_name(job) == f"{job.key}-1"
