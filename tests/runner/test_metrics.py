"""Accuracy, AUC and the user's own measures, against scikit-learn's estimators and metrics."""

import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.metrics import accuracy_score, mean_absolute_error, r2_score, roc_auc_score

from admmbda.datasets.dataset import Dataset
from runners.errors import SweepError
from runners.tracking import Store
from runners.trial.metrics import call_metric
from tests.runner.support import (
    QUICK,
    TINY,
    connect,
    data_of,
    plan_of,
    read_rows,
    results_of,
    trial_runs,
)

SIZES = [f"problem.{size}" for size in ("n_train=60", "n_val=40", "n_test=80", "n_features=8")]
MEASURES = """
import numpy as np

def seen(y, predicted):
    np.savez("seen.npz", y=y, predicted=predicted)
    y[:], predicted[:] = 0, 0
    return 1

def fragile(y, predicted):
    if np.ptp(predicted) > 0.01 * abs(predicted).max():
        raise OverflowError("too much")
    return 0.0

def undefined(y, predicted): return np.nan
def several(y, predicted): return y
"""


@pytest.fixture
def measures(tmp_path, monkeypatch, forget):
    (tmp_path / "measures.py").write_text(MEASURES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)


def run_one(*words):
    """The trial, its rows, and the linear predictor of its model on the test rows."""
    plan = plan_of("method=admm_bda", "repeats=1", *words)
    (result,) = results_of(plan)
    data = data_of(plan.jobs[0])
    return result.trial, data, data.X_test @ result.detail.coef + result.detail.intercept


@pytest.mark.parametrize("class_weight", ["null", "{1:5}"])
@pytest.mark.parametrize(
    ("problem", "model"), [("classes", "logistic"), ("multiclass", "multinomial")]
)
def test_a_classifier_records_accuracy_and_auc_without_class_weights(problem, model, class_weight):
    words = [f"problem={problem}", f"model={model}", f"model.class_weight={class_weight}"]
    trial, data, linear = run_one(*words, *SIZES)
    chances = expit(linear) if model == "logistic" else softmax(linear, axis=1)
    labels = linear > 0 if model == "logistic" else linear.argmax(axis=1)
    assert trial.accuracy == pytest.approx(accuracy_score(data.y_test, labels))
    assert trial.auc == pytest.approx(roc_auc_score(data.y_test, chances, multi_class="ovr"))


@pytest.mark.parametrize(
    ("problem", "model", "response"),
    [
        ("synthetic", "quantile", lambda linear, data: linear),
        ("targets", "multitask", lambda linear, data: linear),
        ("survival", "cox", lambda linear, data: linear),
        ("classes", "logistic", lambda linear, data: expit(linear)),
        ("multiclass", "multinomial", lambda linear, data: softmax(linear, axis=1)),
        ("exposures", "poisson", lambda linear, data: np.exp(linear + data.offset_test)),
    ],
)
def test_a_measure_gets_copies_of_the_test_rows_y_and_predictions(
    problem, model, response, measures
):
    words = [f"problem={problem}", f"model={model}", *SIZES]
    trial, data, linear = run_one(*words, "metrics.seen=measures.seen")
    with np.load("seen.npz") as seen:
        np.testing.assert_array_equal(seen["y"], data.y_test)
        np.testing.assert_allclose(seen["predicted"], response(linear, data))
    plain = run_one(*words)[0]
    for name in ("test_err", "mean_err", "auc", "concordance", "case_id"):
        assert trial.value(name) == plain.value(name)


def test_a_target_that_is_one_column_reaches_a_measure_as_a_vector(measures):
    X, y = np.ones((6, 2)), np.arange(6.0)[:, None]
    call_metric("measures.seen", Dataset.in_order(X, y, 2, 2), np.zeros(2))
    with np.load("seen.npz") as seen:
        assert seen["y"].tolist() == [4, 5]


def test_a_measure_reaches_the_results_mlflow_and_the_report(stage, sweep_here):
    words = [*TINY, *QUICK, "metrics.r2=sklearn.metrics.r2_score", "repeats=2", "out=out"]
    output = sweep_here(*words, "metrics={mae:sklearn.metrics.mean_absolute_error}")
    store = Store(connect(stage.folder).uri)
    sweep = store.load(store.sweeps()[0].id)
    rows = read_rows(stage.folder / "out")
    for row, trial in zip(rows, sweep.trials, strict=True):
        data = data_of(plan_of(*words).jobs[0], trial.seed)
        predicted = data.X_test @ sweep.detail(trial).coef
        assert float(row["r2"]) == pytest.approx(r2_score(data.y_test, predicted))
        assert float(row["mae"]) == pytest.approx(mean_absolute_error(data.y_test, predicted))
    values = [float(row["mae"]) for row in rows]
    assert {run.data.metrics["mae"] for run in trial_runs(stage.folder)} == set(values)
    (summary,) = connect(stage.folder).runs(kind="job")
    assert summary.data.metrics["mae"] == pytest.approx(np.mean(values))
    page = (stage.folder / "out" / "report" / "index.html").read_text(encoding="utf-8")
    assert '<th scope="col">mae</th>' in page and "Other measures on the test rows" in output
    assert "0 reused" in sweep_here(*words)  # results are never reused with other measures


def test_a_measure_that_fails_in_a_trial_costs_only_its_own_value(measures):
    words = [
        "metrics.a=measures.fragile",
        "metrics.b=measures.undefined",
        "metrics.c=measures.seen",
    ]
    trial, _, _ = run_one(*TINY, *words)
    assert (trial.status, trial.metrics) == ("ok", {"a": None, "b": None, "c": 1.0})
    assert trial.notes == (
        "metrics.a failed (OverflowError: too much)",
        "metrics.b is nan, and is left out",
    )


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("metrics.f1=sklearn.metrics.f1_score", "for classes are probabilities"),
        ("metrics.a=measures.several", "must return one number"),
        ("metrics.a=measures.absent", "no attribute 'absent'"),
        ("metrics.a=3", "module.function"),
        ("metrics.a.b=measures.seen", "module.function"),
        ("metrics.auc=measures.seen", "use another name"),
        ("metrics._a=measures.seen", "starts with a letter"),
    ],
)
def test_a_measure_that_cannot_work_is_refused_before_any_trial(word, said, measures):
    with pytest.raises(SweepError, match=said):
        plan_of("problem=classes", "model=logistic", *SIZES, word)
