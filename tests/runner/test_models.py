"""Classes, counts, quantiles, weights and the estimator's other options, from the sweep."""

import numpy as np
import pytest
from sklearn.metrics import log_loss, mean_pinball_loss, mean_poisson_deviance

from admmbda import BilevelClassifier, BilevelRegressor
from admmbda.datasets.synthetic import classes, counts, synthetic
from runners.errors import SweepError
from runners.report import terminal_table
from runners.store.records import Experiment, Provenance, SweepRecord
from tests.runner.support import TINY, plan_of, results_of

ONE = ["method=admm_bda", "repeats=1"]
SMALL = {"n_train": 80, "n_val": 50, "n_features": 12}
SMALL_KEYS = [f"problem.{key}={value}" for key, value in SMALL.items()]


def only(*words):
    plan = plan_of(*ONE, *words)
    (result,) = results_of(plan)
    assert result.trial.status == "ok", result.traceback
    configs = {job.key: job.config.as_dict() for job in plan.jobs}
    sweep = SweepRecord(
        "id", "name", configs, Provenance(), Experiment(), [result.trial], lambda _: None
    )
    return result, " ".join(terminal_table([sweep]).split())


def fitted(model, data, **weights):
    return model.fit(data.X_train, data.y_train, X_val=data.X_val, y_val=data.y_val, **weights)


@pytest.mark.parametrize("class_weight", [None, {0: 1, 1: 4}])
def test_classes_are_scored_by_log_loss_and_the_table_says_so(class_weight):
    words = ["model.class_weight={0:1,1:4}"] * bool(class_weight)
    (result, table), data = (
        only("problem=classes", "model=logistic", *SMALL_KEYS, *words),
        classes(0, **SMALL),
    )
    model = fitted(BilevelClassifier(class_weight=class_weight), data)
    weights = 1 + 3 * data.y_test * bool(class_weight)
    expected = log_loss(data.y_test, model.predict_proba(data.X_test), sample_weight=weights)
    assert (
        result.trial.test_err == pytest.approx(expected) and "Errors are the mean log loss" in table
    )
    assert max(result.trial.floor_err, result.trial.test_err) < result.trial.mean_err


def test_counts_are_scored_by_deviance():
    (result, table), data = only("problem=counts", "model=poisson", *SMALL_KEYS), counts(0, **SMALL)
    predicted = fitted(BilevelRegressor("poisson"), data).predict(data.X_test)
    assert 2 * result.trial.test_err == pytest.approx(mean_poisson_deviance(data.y_test, predicted))
    constant = np.full(1000, data.y_train.mean())
    assert 2 * result.trial.mean_err == pytest.approx(mean_poisson_deviance(data.y_test, constant))
    assert "half the mean Poisson deviance" in table


def test_a_quantile_is_scored_by_its_pinball_loss():
    result, table = only("model=quantile", "model.quantile=0.9", *SMALL_KEYS)
    data = synthetic(0, **SMALL)
    expected = mean_pinball_loss(data.y_test, data.X_test @ result.detail.coef, alpha=0.9)
    assert result.trial.test_err == pytest.approx(expected)
    assert "pinball loss at level 0.9" in table and "predict the quantile" in table


def test_a_guarding_criterion_is_named_apart_from_the_test_error():
    table = only(*TINY, "solver.criterion=huber")[1]
    assert "Validation error is Huber's error, and test error half the mean squared error" in table


def test_the_solvers_keys_and_a_users_weights_and_criterion_reach_the_fit(parts):
    import parts as own

    keys = [
        "solver.standardize=true",
        "solver.rule=one_se",
        f"solver.penalty_factor={[0] + [2] * 11}",
    ]
    keys += ["problem=custom", "problem._target_=parts.weighted", "model=elastic_net"]
    result, table = only(*keys, "solver.criterion={_target_:parts.Power,power:3}")
    data = own.weighted(0, "GN")
    options = {"standardize": True, "rule": "one_se", "penalty_factor": [0] + [2] * 11}
    model = BilevelRegressor(fit_intercept=False, criterion=own.Power(3), **options)
    fitted(model, data, sample_weight=data.weights_train, sample_weight_val=data.weights_val)
    np.testing.assert_array_equal(result.detail.coef, model.coef_)
    errors = abs(model.predict(data.X_test) - data.y_test) ** 3
    assert result.trial.test_err == pytest.approx(np.average(errors, weights=data.weights_test))
    assert "Errors are Power" in table


@pytest.mark.parametrize("clip", [0.2, "auto"])
def test_a_model_that_clips_is_scored_on_clipped_test_rows(clip, parts):
    keys = ["problem=custom", "problem._target_=parts.spiked", "model=elastic_net"]
    (result, _), data = only(*keys, f"solver.clip={clip}"), __import__("parts").spiked(0, "GN")
    model = fitted(BilevelRegressor(fit_intercept=False, clip=clip), data)
    expected = pytest.approx(np.mean((model.predict(data.X_test) - data.y_test) ** 2) / 2)
    history = result.detail.history
    assert result.trial.test_err == expected == history.test_err[history.chosen]
    assert result.trial.test_err < data.test_error(model.coef_) / 10
    assert result.trial.evaluations >= history.evaluations[-1] >= len(history.lam)


def test_sources_come_from_the_problem_or_from_blocks():
    sizes = ["problem.n_sparse=10", "problem.n_useless=10", "model=elastic_net"]
    words = ["problem=sources", *sizes, "penalty=source_elastic_net"]
    assert only(*words)[0].trial.lam_names == ("l1_0", "l2_0", "l1_1", "l2_1", "l1_2", "l2_2")
    assert only(*words, "penalty.n_sources=4")[0].trial.n_hyperparameters == 8


@pytest.mark.parametrize(
    "words, message",
    [
        ("model=logistic", "needs y(_val)? of 0 or 1"),
        ("model=poisson", "y(_val)? is negative at row"),
        ("model=quantile model.quantile=2", "between 0 and 1"),
        ("+model.quantile=0.9", "needs loss='quantile'"),
        ("+model.class_weight=balanced", "needs the logistic loss"),
        ("solver.rule=best", "rule must be one of"),
        ("solver.criterion={power:3}", "criterion must be one of"),
        ("penalty=source_elastic_net", "has no sources: set penalty.n_sources"),
    ],
)
def test_what_cannot_work_is_refused_before_any_trial(words, message):
    with pytest.raises(SweepError, match=message):
        plan_of(*TINY, *words.split())
