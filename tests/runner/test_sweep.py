"""The whole command, with real Ray and real MLflow."""

import ipaddress
import json
import re
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

from runners.report.palette import ADAPTIVE
from runners.tracking import Store
from tests.runner import support
from tests.runner.support import SWEEP, TINY, Process, connect, plan_of, read_rows, results_of

WORDS = [
    *("-m", "noise=LN,GN,UN", "repeats=2", *TINY, "methods.grid.points=3"),
    *(f"methods.{name}.trials=4" for name in ("random", "tpe", "optuna")),
    *("methods.admm_bda_paper.max_steps=3", "methods.admm_bda_paper.inner_steps=20"),
    *("+methods.loud._target_=parts.chatty", "+methods.loud.lines=9000"),
]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """One sweep in an empty folder; where that is possible, traced and without a network."""
    folder, home = tmp_path_factory.mktemp("sweep"), tmp_path_factory.mktemp("home")
    shutil.copy(support.PARTS, folder)
    command, trace = [*SWEEP, *WORDS], home / "trace"
    if shutil.which("strace") and shutil.which("ip") and support.may_unshare():
        alone = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        calls = "trace=connect,bind,sendto,sendmsg,sendmmsg"
        command = [
            *alone,
            "strace",
            "-f",
            "--seccomp-bpf",
            "-s0",
            "-e",
            calls,
            "-o",
            trace,
            *command,
        ]
    process = Process(command, folder, {"HOME": str(home)})
    try:
        output = process.ends(0)
    finally:
        process.kill()
    (out,) = (folder / "outputs").iterdir()
    return SimpleNamespace(folder=folder, out=out, output=output, rows=read_rows(out), home=home)


def test_it_shows_progress_a_table_and_the_way_to_the_ui(done):
    assert "48 trials, 0 reused, 48 to run" in done.output and "48/48" in done.output
    assert len(re.findall(r"^grid .*±.*±.*±", done.output, re.MULTILINE)) == 3
    assert "run `mlflow ui`" in done.output
    link = r"the trials .*experiments/(\d+)/runs\?.*Key=([\w-]+)"
    experiment, view = re.search(link, done.output).groups()
    client = connect(done.folder).client
    saved = client.get_experiment(experiment).tags[f"mlflow.sharedViewState.{view}"]
    query = json.loads(json.loads(saved)["state"])["searchFilter"]
    assert len(client.search_runs([experiment], query)) == 48
    narrowed = f"{query} and params.method = 'tpe' and params.noise = 'LN'"
    assert sorted(run.info.run_name for run in client.search_runs([experiment], narrowed)) == [
        f"tpe LN seed {seed} (synthetic, l1, elastic_net)" for seed in (0, 1)
    ]


def test_what_a_trial_prints_is_kept(done):
    assert "6 trials printed or warned" in done.output and "mind the gap" in done.output
    log = (done.out / "output.log").read_text(encoding="utf-8")
    assert log.count("mind the gap\n") == log.count("C says") == log.count("left out]") == 6
    run = next(r for r in support.trial_runs(done.folder) if r.data.params["method"] == "loud")
    assert b"says hello" in connect(done.folder).download(run.info.artifact_uri, "output.txt")


@pytest.mark.filterwarnings("ignore:mind the gap")
def test_results_do_not_depend_on_scheduling(done, parts):
    alone = [result.trial for result in results_of(plan_of(*WORDS))]
    for row, trial in zip(done.rows, alone, strict=True):
        for name in ("problem", "model", "noise", "method", "seed", "status", "nnz"):
            assert row[name] == str(getattr(trial, name))
        for name in ("val_err", "test_err", "gap"):
            assert float(row[name]) == getattr(trial, name)


def test_for_one_seed_every_method_sees_the_same_data(done):
    seen = {(row["noise"], row["seed"], row["data_hash"]) for row in done.rows}
    assert len(seen) == len({data for *_, data in seen}) == 6


def test_a_trial_is_a_run_with_its_history_solution_and_config(done):
    support.assert_one_run_a_trial(done.folder, done.rows)
    connection = connect(done.folder)
    row = next(row for row in done.rows if row["method"] == "grid")
    names = ("problem", "model", "noise", "method", "seed", "status")
    query = " and ".join(f"params.{name} = '{row[name]}'" for name in names)
    (run,) = connection.client.search_runs([connection.experiment_id], query)
    for name in ("time_s", "val_err", "test_err", "nnz", "gap"):
        assert run.data.metrics[name] == float(row[name])
    solution = json.loads(connection.download(run.info.artifact_uri, "solution.json"))["detail"]
    assert sum(value != 0 for value in solution["coef"]) == int(row["nnz"])
    steps = connection.client.get_metric_history(run.info.run_id, "history/val_err")
    assert [(step.step, step.value) for step in steps] == list(
        enumerate([*solution["history"]["val_err"], float(row["val_err"])])
    )
    config = yaml.safe_load(connection.download(run.info.artifact_uri, "config.yaml"))
    assert (config["method"], config["model"]["loss"]) == ({"name": "grid", "points": 3}, "l1")
    parent = connection.client.get_run(run.data.tags["mlflow.parentRunId"])
    assert (parent.info.run_name, parent.info.status) == ("synthetic LN,GN,UN", "FINISHED")


def test_each_job_has_a_summary_of_its_rows_in_an_order_that_ignores_outcomes(done):
    connection = connect(done.folder)
    runs = connection.client.search_runs(
        [connection.experiment_id], "tags.kind = 'job'", order_by=["tags.order"]
    )
    results = pd.read_csv(done.out / "results.csv").groupby(["noise", "method"])
    methods = ["admm_bda", "admm_bda_paper", "grid", "random", "tpe", "optuna", "loud"]
    keys = [(noise, method) for noise in ("LN", "GN", "UN") for method in [*methods, ADAPTIVE]]
    assert [(run.data.params["noise"], run.data.params["method"]) for run in runs] == keys
    for key, run in zip(keys, runs, strict=True):
        rows, reference = results.get_group(key), results.get_group((key[0], "admm_bda"))
        metrics = run.data.metrics
        assert (metrics["trials"], metrics["failed"]) == (2, 0)
        for name in ("test_err", "time_s"):
            assert metrics[name] == pytest.approx(rows[name].mean(), rel=1e-12, abs=0)
            assert metrics[f"sd/{name}"] == pytest.approx(rows[name].std(), rel=1e-6, abs=0)
            ratio = rows[name].mean() / reference[name].mean()
            assert metrics[f"relative/{name}"] == pytest.approx(ratio, rel=5e-3)
        assert ("rank/test_err" in metrics) == (key[1] != ADAPTIVE)


def test_every_history_ends_on_the_model_that_was_returned(done):
    runs = support.trial_runs(done.folder)
    for metrics in (run.data.metrics for run in runs):
        for name in ("test_err", "val_err", "time_s", "lambda_l1", "lambda_l2"):
            assert metrics[f"history/{name}"] == pytest.approx(metrics[name], rel=1e-12, abs=0)
    steps = pd.read_csv(done.out / "histories.csv").groupby(["case", "method", "seed"])
    assert not steps["chosen"].last().all()  # so the last λ that was tried would not do


def test_the_sweep_holds_its_report_and_what_repeats_it(done, parts, forget):
    connection = connect(done.folder)
    (run,) = connection.runs(kind="sweep")
    page = connection.download(run.info.artifact_uri, "report/index.html")
    assert page == (done.out / "report" / "index.html").read_bytes()
    sweep = Store(connection.uri).load(run.data.tags["sweep_id"])
    assert [trial.time_s for trial in sweep.trials] == [float(row["time_s"]) for row in done.rows]
    origin, plan = sweep.provenance, plan_of(*WORDS)
    assert origin.command == f"python -m runners.sweep {' '.join(WORDS)}"
    assert (origin.code_hash, origin.data_hash) == (plan.code.hash, plan.data_hash)
    assert origin.packages["numpy"] == __import__("numpy").__version__
    assert "cores" in origin.hardware[sweep.trials[0].host]
    if (support.ROOT / ".git").exists():
        assert re.fullmatch(r"[0-9a-f]{40}(-dirty)?", origin.git_commit)


def test_a_local_sweep_stays_on_loopback_and_out_of_the_users_home(done):
    assert not list(done.home.glob("*ray*"))
    support.need("strace", "ip")
    trace = (done.home / "trace").read_text()
    found = re.findall(r'(\w+)\(.*port=htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"(.*?)"', trace)
    assert {"bind", "connect"} <= {call for call, _, _ in found}
    for call, port, text in set(found):
        address = ipaddress.ip_address(text.removeprefix("::ffff:"))
        assert address.is_loopback, (call, port, text)
