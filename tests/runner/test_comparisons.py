"""Users' own methods, folds, many data sets, and the counts of what ran."""

import re
import shlex
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml

from admmbda import BilevelClassifier, BilevelRegressor
from runners import CONF, driver
from runners.errors import SweepError
from runners.tracking import Store
from runners.trial.run import run_trial
from tests.runner.support import (
    QUICK,
    ROOT,
    TINY,
    connect,
    data_of,
    plan_of,
    problem_of,
    read_rows,
    results_of,
)

MANUAL = (ROOT / "docs" / "comparing.md").read_text(encoding="utf-8")


def block(kind):
    return re.search(rf"```{kind}\n(.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(block("python"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield tmp_path / "mine.py"
    sys.modules.pop("mine", None)


def methods_of(plan):
    return [job.config.method.as_dict() for job in plan.jobs]


@pytest.mark.slow
def test_the_manuals_experiment_runs_resumes_and_reports(mine, stage, sweep_here, monkeypatch):
    rng, folder = np.random.default_rng(0), stage.folder
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=["a", "b", "c"])
    y = 3 * frame["a"] + rng.normal(size=60)
    frame.assign(price=y, b=frame["b"].mask(y > 3)).to_csv(folder / "houses.csv", index=False)
    cars = frame.assign(mpg=-y, name=[f"car {i}" for i in range(60)])
    cars.to_excel(folder / "my cars.xlsx", index=False)
    (folder / "clinics").mkdir()
    for name in ("north", "south"):
        sick = np.where(y + rng.normal(size=60) > 0, "yes", "no")
        frame.assign(sick=sick).to_csv(folder / "clinics" / f"{name}.csv", index=False)
    time, event = np.exp(-y / 3 + rng.normal(size=60)), rng.random(60) < 0.7
    np.savez(folder / "relapse.npz", X=frame, time=time, event=event)
    np.savez(folder / "tumours.npz", X=frame, y=np.digitize(y, [-1, 1]), classes=list("abc"))
    (folder / "my_conf" / "experiment").mkdir(parents=True)
    (folder / "my_conf" / "experiment" / "study.yaml").write_text(block("yaml"))
    command = ["--config-dir", "my_conf", "experiment=study", "repeats=2", "out=out"]
    monkeypatch.setattr(driver, "write_report", partial(driver.write_report, figure_cases=1))
    sweep_here(*command, "budget.evaluations=14")
    rows = read_rows(folder / "out")
    assert {(row["problem"], row["method"], row["status"]) for row in rows} == {
        (data, method, "ok")
        for data in ("houses", "cars", "wide", "north", "south", "tumours", "relapse")
        for method in ("admm_bda", "optuna", "walk")
    }
    page = (folder / "out" / "report" / "index.html").read_text(encoding="utf-8")
    places = ['class="finding"', 'id="overview-', "Mean rank over 7 data sets", 'id="profile-']
    places += ["Mean ± standard", "Time to quality", 'id="progress-']
    places = [page.index(text) for text in places]
    assert places == sorted(places)

    assert 'class="finding">Over 7 cases, Diagonal walk took' in page and "House prices, " in page
    assert {row["case"].partition(", elastic")[0] for row in rows} == {
        *("houses, squared", "cars, squared", "wide, GN, squared"),
        *("north, logistic", "south, logistic", "tumours, multinomial", "relapse, cox"),
    }
    for measure in ("squared error", "log loss", "partial deviance"):
        assert re.search(rf"For the [\w ]+ loss, [\w ,]+ mean {measure}\.", page)
    assert {row["evaluations"] for row in rows if row["method"] != "admm_bda"} == {"14"}
    steps = read_rows(folder / "out", "histories.csv")
    kept = [step for step in steps if step["chosen"] == "1"]
    assert [(s["case"], s["seed"], s["lam"]) for s in kept] == [
        (row["case"], row["seed"], row["lam"]) for row in rows
    ]
    assert sum(step["method"] == "walk" for step in steps) == 14 * 14
    (sweep,) = (store := Store(connect(folder).uri)).sweeps()
    assert store.load(sweep.id).experiment.reference == "walk"
    output = sweep_here(*command, "budget.evaluations=14", "method=walk")
    assert "14 trials, 14 reused" in output


def test_a_method_of_the_experiment_takes_keys_and_may_have_a_newer_built_ins_name(mine):
    own = [f"+methods.{name}._target_=mine.select" for name in ("walk", "lbfgs")]
    plan = plan_of("-m", *own, "method=walk", "method.points=3,4", *TINY)
    assert [method["points"] for method in methods_of(plan)] == [3, 4]
    (folder := mine.parent / "conf" / "method").mkdir(parents=True)
    (folder / "lbfgs.yaml").write_text("_target_: mine.select")
    for plan in (
        plan_of(*own, "method=lbfgs", *TINY),
        plan_of("method=lbfgs", *TINY, config_dir=folder.parent),
    ):
        assert methods_of(plan) == [{"name": "lbfgs", "_target_": "mine.select"}]


def test_the_real_experiment_takes_each_files_model_and_keeps_groups_in_one_fold(tmp_path):
    rng, groups = np.random.default_rng(0), np.arange(60) % 20
    X = np.column_stack([groups, rng.normal(size=(60, 3))])
    datasets = yaml.safe_load((CONF / "experiment" / "real.yaml").read_bytes())["experiment"]
    for name, keys in datasets["datasets"].items():
        target = {"y": groups % 3, "classes": list("abc")} if "model" in keys else {"y": X[:, 1]}
        target |= {"time": np.exp(X[:, 1]), "event": groups % 4 > 0}
        np.savez(tmp_path / f"{name}.npz", X=X, groups=groups, **target)
    words = ["experiment=real", f"experiment.folder={tmp_path}", "method=lbfgs", "repeats=1"]
    plan = plan_of(*words, "budget.evaluations=3")
    assert len(plan.jobs) >= 12
    by_loss = {job.labels["loss"]: job for job in plan.jobs}
    assert list(by_loss) == ["squared", "logistic", "cox"]
    for loss, job in by_loss.items():
        data = data_of(job, 0, plan.file_data[job.file_digest])
        for fold in problem_of(job, data).folds:
            train, val = (data.X_train[d.rows, 0] for d in (fold.training.design, fold.validation))
            val = val[fold.judge.weights > 0]  # Cox's judge has the training rows too, unweighted
            assert not {*train} & {*val} and not {*train, *val} & {*data.X_test[:, 0]}
        found = run_trial(job, 0, plan.file_data[job.file_digest]).trial
        assert (found.status, found.loss, found.evaluations) == ("ok", loss, 3)


def test_a_data_sets_model_takes_keys_and_gives_way_to_the_command_line():
    model = "{name:quantile,quantile:0.9}"
    words = [f"+experiment.datasets.a={{problem:counts,model:{model}}}", "method=grid"]
    assert plan_of(*words).jobs[0].config.case.model.arguments["quantile"] == 0.9
    assert plan_of(*words, "model=poisson").jobs[0].labels["case"] == "a, poisson, elastic_net"


def test_the_manuals_command_gives_its_keys_to_the_users_method_alone(mine):
    plan = plan_of(*shlex.split(block("sh"))[3:], *TINY, "repeats=1")
    _, grid, own = methods_of(plan)
    assert grid["points"] is None
    assert own == {"name": "mine.select", "_target_": "mine.select", "points": 20}
    assert len(results_of(plan)[2].detail.history.lam) >= 26


@pytest.mark.parametrize("words", [[], ["method=admm_bda"], ["method=grid", "method.points=3"]])
def test_a_target_is_never_passed_over_for_a_built_in_method(words, mine):
    (method,) = methods_of(plan_of(*words, "+method._target_=mine.select", *TINY))
    assert method["name"] == "mine.select" and method.get("points") == (3 if words[1:] else None)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("+method.point=3", "unexpected keyword argument 'point'"),
        ("method.points=3", r"\+method.points=VALUE"),
        ("+method.name=grid", "grid is a built-in method"),
        ("method._target_=mine.np", "must be a function"),
        ("method._target_=mine.absent", "no attribute 'absent'"),
    ],
)
def test_a_mistake_in_ones_method_is_refused(words, said, mine):
    with pytest.raises(SweepError, match=said):
        plan_of("method=custom", "method._target_=mine.select", words, *TINY)


@pytest.mark.parametrize(
    ("words", "estimator"),
    [
        ("problem=custom problem._target_=parts.weighted model=elastic_net", BilevelRegressor),
        ("problem=classes problem.n_features=9 model=logistic", BilevelClassifier),
    ],
)
def test_cv_tunes_as_the_estimator_does(words, estimator, parts):
    plain, folded = plan_of("-m", *words.split(), "cv=null,4", "method=admm_bda", "repeats=1").jobs
    data, result = data_of(plain), run_trial(folded, 0)
    X, y = np.vstack([data.X_train, data.X_val]), np.r_[data.y_train, data.y_val]
    weights = None if data.weights_train is None else np.r_[data.weights_train, data.weights_val]
    model = estimator(cv=4, fit_intercept=data.fit_intercept).fit(X, y, weights)
    np.testing.assert_allclose(result.detail.coef, np.ravel(model.coef_), atol=1e-9)
    assert result.trial.val_err == pytest.approx(model.val_error_)
    assert result.trial.case == plain.labels["case"] + ", cv=4"


@pytest.mark.parametrize("words", ["model=elastic_net", "noise=LN solver.penalty_factor=[0,1,1,1]"])
def test_without_direct_solvers_every_method_runs_on_admm_alone(words):
    words = [*words.split(), *TINY, "problem.n_features=4", "problem.noise_level=0.1", "repeats=1"]
    words += ["methods.grid.points=3", "methods.admm_bda_paper.max_steps=2", "penalty=lasso"]
    words += ["methods.pgm_bda.max_steps=2", "experiment.methods=[admm_bda,admm_bda_paper,grid]"]
    direct, alone = (results_of(plan_of(*words, f"solver.direct={on}")) for on in ("true", "false"))
    for one, other in zip(direct, alone, strict=True):
        one, other = one.trial, other.trial
        assert one.direct_steps > 0 == other.direct_steps and other.admm_steps > one.admm_steps
        assert one.admm_steps == (2 * 150 if one.method == "admm_bda_paper" else 0)
        assert other.status == "ok" and other.val_err == pytest.approx(one.val_err, rel=0.02)


def test_a_name_reaches_a_function_that_takes_it_and_is_else_only_a_label(parts):
    words = ["-m", "problem=custom", *QUICK, "repeats=1"]
    plan = plan_of(*words, "problem._target_=parts.named", "+problem.name=small,wide")
    found = [(result.trial.problem, len(result.detail.coef)) for result in results_of(plan)]
    assert found == [("small", 5), ("wide", 40)]
    (job,) = plan_of(*words, "problem._target_=parts.tiny", "+problem.name=small").jobs
    assert job.labels["problem"] == "small"
    with pytest.raises(SweepError, match=r"problem\.name is only a label"):
        plan_of(*words, "problem._target_=parts.tiny", "+problem.name=small,wide")
