"""Users' own methods, folds, many data sets, and the counts of what ran."""

import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

from admmbda import BilevelClassifier, BilevelRegressor
from runners import provenance, trial
from runners.errors import SweepError
from runners.tracking import Store
from tests.runner.support import (
    QUICK,
    ROOT,
    SWEEP,
    TINY,
    connect,
    plan_of,
    read_rows,
    results_of,
    trial_runs,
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
    return [job.config["method"] for job in plan.jobs]


def test_the_manuals_experiment_runs_resumes_and_reports(mine, stage, start):
    rng, folder = np.random.default_rng(0), stage.folder
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=["a", "b", "c"])
    y = 3 * frame["a"] + rng.normal(size=60)
    frame.assign(price=y, b=frame["b"].mask(y > 3)).to_csv(folder / "houses.csv", index=False)
    cars = frame.assign(mpg=-y, name=[f"car {i}" for i in range(60)])
    cars.to_excel(folder / "my cars.xlsx", index=False)
    (folder / "my_conf" / "experiment").mkdir(parents=True)
    (folder / "my_conf" / "experiment" / "study.yaml").write_text(block("yaml"))
    command = [*SWEEP, "--config-dir", "my_conf", "experiment=study", "repeats=2", "out=out"]
    command += ["+methods.loud._target_=parts.chatty", "+methods.loud.lines=9000"]
    output = start(command, folder).ends()
    rows = read_rows(folder / "out")
    assert {(row["problem"], row["method"], row["status"]) for row in rows} == {
        (data, method, "ok")
        for data in ("houses", "cars", "wide")
        for method in ("admm_bda", "optuna", "walk", "loud")
    }
    page = (folder / "out" / "report" / "index.html").read_text(encoding="utf-8")
    places = ['class="finding"', "Mean rank over 3 data sets", 'id="profile-', 'id="progress-']
    places = [page.index(text) for text in [*places, "Mean ± standard", "Time to quality"]]
    assert places == sorted(places)

    assert "6 trials printed or warned" in output and "UserWarning: mind the gap" in output
    log = (folder / "out" / "output.log").read_text(encoding="utf-8")
    assert log.count("mind the gap\n") == log.count("C says") == log.count("left out]") == 6
    run = next(run for run in trial_runs(folder) if run.data.params["method"] == "loud")
    assert b"python says hello" in connect(folder).download(run.info.artifact_uri, "output.txt")
    (sweep,) = (store := Store(connect(folder).uri)).sweeps()
    assert len(store.load(sweep.id).trials) == 24


def test_the_manuals_command_gives_its_keys_to_the_users_method_alone(mine):
    plan = plan_of(*shlex.split(block("sh"))[3:], *TINY, "repeats=1")
    _, grid, own = methods_of(plan)
    assert grid["points"] == 10
    assert own == {"name": "mine.select", "_target_": "mine.select", "points": 20}
    assert len(results_of(plan)[2].detail.history.lam) >= 26


@pytest.mark.parametrize("words", [[], ["method=admm_bda"], ["method=grid", "method.points=3"]])
def test_a_target_is_never_passed_over_for_a_built_in_method(words, mine):
    (method,) = methods_of(plan_of(*words, "+method._target_=mine.select", *TINY))
    assert method["name"] == "mine.select" and method.get("points") == (3 if words[1:] else None)


def test_editing_ones_method_keeps_the_baselines(mine):
    def keys():
        provenance.code_here.cache_clear()
        plan = plan_of("-m", "method=grid,custom", "method._target_=mine.select", *TINY)
        provenance.code_here.cache_clear()
        assert "mine" in plan.code.modules
        return [job.key for job in plan.jobs]

    before = keys()
    mine.write_text(mine.read_text() + "\nSTEP = 1\n")
    assert [old == new for old, new in zip(before, keys(), strict=True)] == [True, False]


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
    data, result = trial.make_data(plain.config, 0), trial.run_trial(folded, 0)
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
