"""`python -m runners.report` on a real MLflow store."""

import subprocess
import sys

import pytest

from runners.report import write_report
from runners.report.__main__ import main
from runners.tracking import Store
from tests.runner.support import new_store

NAME = "o'brien\" or 1=1 %_ <b>"


@pytest.fixture(scope="module")
def stored(make_sweep, tmp_path_factory):
    """The store's URI, and its sweeps from the oldest."""
    uri = f"sqlite:///{new_store(tmp_path_factory.mktemp('store'))}"
    sweeps = [
        make_sweep({"admm_bda": (1, 1)}, name="first"),
        make_sweep({"grid": (7, 2)}, name=NAME, fails=lambda _, seed: seed == 5),
    ]
    store = Store(uri, create=True)
    for sweep in sweeps:
        store.save(sweep)
    return uri, sweeps


@pytest.fixture
def report(stored, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", stored[0])
    return lambda *words: (main(words), *capsys.readouterr())


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_mlflow_alone_gives_the_same_files_byte_for_byte(stored, report, tmp_path):
    first, _ = sweeps = stored[1]
    assert report(first.id[:10], NAME, "first", "--out", "rebuilt")[0] == 0
    original = contents(write_report(sweeps, tmp_path / "original").parent)
    assert len(original) == 17
    assert contents(tmp_path / "rebuilt/report") == original


def test_the_default_is_the_newest_sweep(stored, report, tmp_path):
    status, printed, _ = report("--figures", "0")
    assert status == 0 and "grid" in printed and "admm_bda" not in printed
    page = printed.splitlines()[-1].removeprefix("Report: ")
    assert stored[1][1].id in (tmp_path / page).read_text(encoding="utf-8")


def test_all_pairs_the_methods_of_different_sweeps(report, tmp_path):
    report("--all", "--figures", "0", "--out", ".")
    table = (tmp_path / "report/table.md").read_text(encoding="utf-8")
    assert "| grid | 7.00 (7.00 to 7.00) | 2.00 (2.00 to 2.00) | 2.00 (2.00 to 2.00) | 5 |" in table


def test_any_stored_method_can_be_made_the_reference(report, tmp_path):
    report("--all", "--reference", "grid", "--figures", "0", "--out", ".")
    assert "| admm_bda | 0.14 (" in (tmp_path / "report/table.md").read_text(encoding="utf-8")


def test_list_shows_the_newest_first(stored, report):
    lines = report("--list")[1].splitlines()
    assert [line.split()[0] for line in lines] == [sweep.id for sweep in reversed(stored[1])]
    assert lines[0].endswith(NAME)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing"], "'missing' names no sweep"),
        (["--experiment", "other"], "no experiment 'other'"),
        (["--tracking-uri", "sqlite:///none.db"], "no MLflow store"),
        (["--reference", "tpe"], "--reference tpe must be one of grid"),
        (["--out", "taken"], "taken"),
    ],
)
def test_a_mistake_is_told_in_one_line_and_leaves_nothing(report, tmp_path, words, cause):
    (tmp_path / "taken").touch()
    status, _, error = report(*words)
    assert status == 2 and cause in error and error.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_help_imports_neither_mlflow_nor_matplotlib():
    command = [sys.executable, "-X", "importtime", "-m", "runners.report", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--tracking-uri" in done.stdout
    assert "mlflow" not in done.stderr and "matplotlib" not in done.stderr
