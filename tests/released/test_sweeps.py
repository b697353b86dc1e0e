"""Sweeps that each release stored open whole. `write_stores` made them with its code."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from mlflow.db import commands

from runners.report import write_report
from runners.report.__main__ import main
from runners.report.cases import group_by_case
from runners.store import codec
from runners.store.journal import open_journal
from runners.tracking import Store
from runners.trial.job import Job
from tests.report.conftest import made_up_sweep
from tests.runner.support import TINY, connect, plan_of, read_rows

SWEEPS = {
    "4b0ac75": {"first"},
    "377200b": {"first", "own", "edited"},
    "17a9957": {"first", "own", "edited"},
}


@pytest.fixture(scope="module", params=SWEEPS)
def release(request, tmp_path_factory):
    """Its commit, and its folder, which is no longer where it was written."""
    folder = tmp_path_factory.mktemp("moved é")
    with tarfile.open(Path(__file__).with_name(f"sweeps_{request.param}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    # What MLflow asks of its users, once it has changed its tables.
    assert not CliRunner().invoke(commands, ["upgrade", f"sqlite:///{folder}/mlflow.db"]).exit_code
    return request.param, folder


def loaded(folder):
    store = Store(f"sqlite:///{folder}/mlflow.db")
    return {entry.name: store.load(entry.id) for entry in store.sweeps()}


def test_every_trial_has_its_figures_its_solution_and_its_history(release):
    commit, folder = release
    sweeps = loaded(folder)
    assert sweeps.keys() == SWEEPS[commit]
    for name, sweep in sweeps.items():
        for trial, row in zip(sweep.trials, read_rows(folder, f"{name}.csv"), strict=True):
            for key in row.keys() - {"lam", "notes", "edges"}:
                value = getattr(trial, key)
                assert row[key] == ("" if value is None else str(value))
            if trial.status != "failed":
                detail = sweep.detail(trial)
                assert np.count_nonzero(detail.coef) == trial.nnz
                assert detail.history.val_err[detail.history.chosen] == trial.val_err


def test_the_journal_opens_and_a_case_keeps_its_id(release):
    _, folder = release
    sweep = loaded(folder)["first"]
    with open_journal(folder / "first", print) as journal:
        for trial in sweep.trials:
            result = journal.read(Job(trial.job, None, {}), trial.seed)
            assert (
                result.trial == trial == codec.decode_result(codec.encode_result(result), "").trial
            )
    plan = plan_of(*TINY, "model=elastic_net", "method=grid")
    if plan.data_hash == sweep.provenance.data_hash:  # another BLAS may round the data otherwise
        assert plan.jobs[0].labels["case_id"] == trial.case_id


def test_a_reused_baseline_is_one_row_of_the_whole_report(release, tmp_path):
    commit, folder = release
    sweeps = list(loaded(folder).values())
    (case,) = group_by_case(sweeps)
    labels = [entry.label.partition("=")[0] for entry in case.methods]
    assert labels == ["admm_bda", "grid", *["mine.select code"] * 2 * (commit != "4b0ac75")]
    page = write_report(sweeps, tmp_path).read_text(encoding="utf-8")
    assert page.count("<img") == 5 and "Time to quality" in page


def test_the_store_takes_new_sweeps_and_mlflows_ui_finds_the_old(release, tmp_path):
    commit, folder = release
    folder = Path(shutil.copytree(folder, tmp_path / "copy"))
    uri = f"sqlite:///{folder}/mlflow.db"
    Store(uri, create=True).save(made_up_sweep(seeds=[0], name="new"))
    assert loaded(folder).keys() == {"new", *SWEEPS[commit]}
    assert main([f"--tracking-uri={uri}", "--all", "--figures=0", f"--out={tmp_path}"]) == 0
    connection = connect(folder)
    assert all(connection.client.list_artifacts(run.info.run_id) for run in connection.runs())
