"""Several classes, survival, several targets and offsets, from the sweep."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from sklearn.metrics import log_loss, mean_poisson_deviance, mean_squared_error

from admmbda import BilevelClassifier, BilevelCox, BilevelRegressor
from admmbda.datasets import synthetic
from admmbda.datasets.dataset import Dataset
from admmbda.methods import METHODS
from runners.errors import SweepError
from runners.tracking import Store
from runners.trial.data import arrange_for_model, hash_data
from tests.runner.support import connect, plan_of, read_rows, results_of, trial_runs
from tests.runner.test_models import only

SIZES = {"n_train": 60, "n_val": 40, "n_test": 80, "n_features": 8, "n_nonzero": 3}
KEYS = [f"problem.{key}={value}" for key, value in SIZES.items()]
MODELS = {"multiclass": "multinomial", "survival": "cox"}
MODELS |= {"targets": "multitask", "exposures": "poisson"}
FOLDS = pytest.mark.parametrize("cv", [None, 3])


def run(problem, cv, *words):
    model = f"model={MODELS[problem]}"
    return only(f"problem={problem}", model, f"cv={cv or 'null'}", *KEYS, *words)


def fitted(model, data, cv, columns=..., **pairs):
    """Each of `pairs` has an argument's training rows and its validation rows."""
    pairs |= {"X": (data.X_train, data.X_val), "y": (data.y_train[columns], data.y_val[columns])}
    if cv:
        return model.set_params(cv=cv).fit(**{k: np.concatenate(v) for k, v in pairs.items()})
    held_out = {f"{key}_val": val for key, (_, val) in pairs.items()}
    return model.fit(**{key: train for key, (train, _) in pairs.items()}, **held_out)


@FOLDS
@pytest.mark.parametrize(("grouped", "weight"), [(False, 1), (True, 4)])
def test_several_classes_are_fitted_as_the_classifier_does(cv, grouped, weight):
    words = [f"model.grouped={grouped}", f"model.class_weight={{2:{weight}}}"]
    (result, table), data = run("multiclass", cv, *words), synthetic.multiclass(0, **SIZES)
    model = fitted(BilevelClassifier(grouped=grouped, class_weight={2: weight}), data, cv)
    found, weights = result.trial, np.where(data.y_test == 2, weight, 1)
    chances = model.predict_proba(data.X_test), softmax(data.X_test @ data.coef_true, axis=1)
    expected = [log_loss(data.y_test, p, sample_weight=weights) for p in chances]
    assert [found.test_err, found.floor_err] == pytest.approx(expected, rel=1e-4)
    assert found.test_err < found.mean_err and "Errors are the mean log loss" in table
    used, true = model.coef_.any(axis=0), data.coef_true.any(axis=1)
    assert (found.nnz, found.precision) == (used.sum(), true[used].mean())
    assert found.recall == used[true].mean() and ("grouped=True" in found.case) == grouped
    np.testing.assert_allclose(result.detail.intercept, model.intercept_, atol=1e-3)


@FOLDS
def test_survival_is_scored_within_the_test_rows_strata(cv):
    result, table = run("survival", cv, "problem.n_strata=2")
    data = synthetic.survival(0, **SIZES, n_strata=2)
    strata = data.y_train[:, 2], data.y_val[:, 2]
    model = fitted(BilevelCox(), data, cv, np.s_[:, :2], strata=strata)
    np.testing.assert_allclose(result.detail.coef, model.coef_, atol=1e-4)
    (time, event, stratum), risk = data.y_test.T, data.X_test @ result.detail.coef
    at_risk = ((time >= time[:, None]) & (stratum == stratum[:, None]))[event == 1]
    surprise = logsumexp(risk, b=at_risk, axis=1) - risk[event == 1]
    assert result.trial.test_err == pytest.approx(surprise.sum() / len(time))
    assert result.trial.mean_err == pytest.approx(np.log(at_risk.sum(axis=1)).sum() / len(time))
    right = (risk[event == 1, None] > risk)[at_risk & (time > time[event == 1, None])]
    assert result.trial.concordance == pytest.approx(right.mean()) and right.mean() > 0.6
    assert "rows add, and test error half the mean partial deviance" in table
    assert "predict equal risks" in table and abs(event.mean() - 0.7) < 0.15


@FOLDS
def test_several_targets_are_scored_by_their_mean_error(cv):
    found, data = run("targets", cv)[0].trial, synthetic.targets(0, **SIZES)
    model = fitted(BilevelRegressor(), data, cv)
    expected = mean_squared_error(data.y_test, model.predict(data.X_test)) / 2
    assert found.test_err == pytest.approx(expected, rel=1e-4)
    assert data.test_error(model.coef_.T, model.intercept_) == pytest.approx(expected)
    means = np.concatenate([data.y_train, data.y_val] if cv else [data.y_train]).mean(axis=0)
    assert found.mean_err == pytest.approx(np.mean((data.y_test - means) ** 2) / 2)


@FOLDS
def test_an_offset_reaches_the_fit_the_score_and_the_yardstick(cv):
    found, data = run("exposures", cv)[0].trial, synthetic.exposures(0, **SIZES)
    model = fitted(
        BilevelRegressor("poisson"), data, cv, offset=(data.offset_train, data.offset_val)
    )
    counts = data.y_train.sum() + bool(cv) * data.y_val.sum()
    exposure = np.exp(data.offset_train).sum() + bool(cv) * np.exp(data.offset_val).sum()
    means = (
        model.predict(data.X_test, data.offset_test),
        np.exp(data.offset_test) * counts / exposure,
    )
    expected = [mean_poisson_deviance(data.y_test, mean) / 2 for mean in means]
    assert [found.test_err, found.mean_err] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("problem", MODELS)
def test_every_method_runs_with_clipped_columns(problem):
    words = [f"problem={problem}", f"model={MODELS[problem]}", *KEYS, "solver.clip=auto"]
    words += [f"methods.{name}.inner_steps=5" for name in ("pgm_bda", "admm_bda_paper")]
    words += [f"experiment.methods=[{','.join(METHODS)}]", "budget.evaluations=4", "repeats=1"]
    results = results_of(plan_of(*words))
    assert [result.trial.method for result in results] == list(METHODS)
    for result in results:
        assert result.trial.status == "ok", result.traceback
        history = result.detail.history
        assert result.trial.test_err == pytest.approx(history.test_err[history.chosen], rel=1e-3)
        assert result.trial.evaluations <= 8 and result.trial.floor_err < result.trial.mean_err


def test_the_journal_and_mlflow_keep_every_output_and_the_concordance(stage, sweep_here):
    sizes = ",".join(f"{key}:{value}" for key, value in SIZES.items())
    words = [
        f"+experiment.datasets.{name}={{problem:{name},model:{model},{sizes}}}"
        for name, model in MODELS.items()
    ]
    words += ["method=grid", "method.points=3", "repeats=1", "out=out"]
    sweep_here(*words)
    assert "4 trials, 4 reused" in sweep_here(*words)
    (stored,) = (store := Store(connect(stage.folder).uri)).sweeps()
    sweep = store.load(stored.id)
    for result in results_of(plan_of(*words)):
        (found,) = (each for each in sweep.trials if each.case == result.trial.case)
        for name in ("coef", "intercept", "coef_true"):
            pair = getattr(sweep.detail(found), name), getattr(result.detail, name)
            np.testing.assert_allclose(*pair, strict=True)
    (row,) = (row for row in read_rows(stage.folder / "out") if row["concordance"])
    logged = {run.data.metrics.get("concordance") for run in trial_runs(stage.folder)}
    assert row["loss"] == "cox" and logged == {None, float(row["concordance"])}
    assert "Harrell's C" in (stage.folder / "out/report/table.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("problem=survival model=multitask", "y holds times and events: use model=cox"),
        ("problem=survival", "model=generalized takes one number a row, but .* model=cox"),
        ("problem=targets model=cox", "y holds several targets: use model=multitask"),
        ("problem=multiclass model=logistic", "use model=multinomial"),
        ("problem=counts model=multinomial", "model=multinomial takes classes"),
        ("model=multinomial", "model=multinomial takes classes"),
        ("model=multitask", "model=multitask takes several targets"),
        ("problem=classes model=logistic +model.grouped=true", "needs the multinomial loss"),
        ("problem=multiclass model=multinomial model.grouped=3", "True or False"),
        ("problem=multiclass model=multinomial model.class_weight={3:2}", "class_weight names"),
        ("problem=survival model=cox +model.class_weight=balanced", "needs the logistic loss"),
        ("problem=survival model=cox solver.criterion=squared", "its partial likelihood"),
        ("problem=file problem.path=a.csv model=cox", "model=cox needs problem.event"),
    ],
)
def test_a_model_that_does_not_suit_the_data_is_refused_when_planning(words, said):
    with pytest.raises(SweepError, match=said):
        plan_of(*words.split())


def test_two_classes_may_be_multinomial():
    found = only("problem=classes", "model=multinomial", *KEYS)[0].trial
    logistic = only("problem=classes", "model=logistic", *KEYS)[0].trial
    assert found.floor_err == pytest.approx(logistic.floor_err)
    assert found.mean_err == pytest.approx(logistic.mean_err)


def test_offsets_count_in_the_datas_hash_and_come_together():
    X, y = np.arange(12.0).reshape(6, 2), np.arange(6.0)
    hashes = [hash_data(Dataset.in_order(X, y, 2, 2, offset=o)) for o in (None, y, -y)]
    assert len(set(hashes)) == 3 and hashes[0] == "e1c97961652148e4"  # as both releases have it
    with pytest.raises(ValueError, match="must be given together"):
        case = plan_of("model=elastic_net", "method=grid").jobs[0].config.case
        arrange_for_model(Dataset(X, y, X, y, X, y, offset_train=y), case)
