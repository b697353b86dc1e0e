"""`BilevelClassifier` as a scikit-learn classifier."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.estimator_checks import check_estimator

from admmbda import BilevelClassifier, DataWarning, solve
from tests.core.families import data

X, Y = data("logistic", 0, 120, 10, noise=1.5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options", [{}, {"standardize": True, "rule": "one_se", "grouped": True}], ids=str
)
@pytest.mark.slow
def test_passes_scikit_learns_checks(options):
    results = check_estimator(BilevelClassifier(**options))
    assert sum(result["status"] == "passed" for result in results) > 55


@pytest.mark.parametrize(
    "labels",
    [["no", "yes"], [False, True], [-1, 1], [3.0, 7.0], pd.Categorical(["a", "b"])],
    ids=str,
)
@pytest.mark.filterwarnings("error")
def test_any_two_labels_give_the_same_model(labels):
    y = pd.Series(labels)[Y.astype(int)]
    model, plain = BilevelClassifier().fit(X, y), BilevelClassifier().fit(X, Y)
    assert list(model.classes_) == list(labels) and model.score(X, y) > 0.8
    np.testing.assert_array_equal(model.predict_proba(X), plain.predict_proba(X))


def test_the_error_is_the_log_loss_over_stratified_folds():
    order = np.argsort(Y, kind="stable")  # plain folds would each hold one class
    A, y = X[order], Y[order]
    model, errors = BilevelClassifier().fit(A, y), []
    for train, val in StratifiedKFold(5).split(A, y):
        fold = solve(A[train], y[train], *(0.8 * model.lambda_), "logistic", fit_intercept=True)
        errors.append(log_loss(y[val], 1 / (1 + np.exp(-A[val] @ fold.coef - fold.intercept))))
    assert model.val_error_ == pytest.approx(np.mean(errors), rel=1e-6)
    ridges = (LogisticRegression(C=C) for C in np.geomspace(0.01, 100, 9))
    scores = [cross_val_score(each, A, y, scoring="neg_log_loss").mean() for each in ridges]
    assert model.val_error_ <= -max(scores)


@pytest.mark.parametrize("class_weight", ["balanced", {1.0: 5.0}], ids=str)
def test_class_weight_is_a_weight_on_each_row(class_weight):
    model = BilevelClassifier(class_weight=class_weight).fit(X, Y)
    weights = compute_sample_weight(class_weight, Y)
    np.testing.assert_allclose(model.coef_, BilevelClassifier().fit(X, Y, weights).coef_)
    assert weights @ (model.predict_proba(X)[:, 1] - Y) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"penalty_factor": {0: 0}}, {"penalty": "lasso"}], ids=str)
def test_separable_classes_are_fitted_and_called_so(options):
    A = X + 8 * np.outer(Y, np.eye(10)[0])
    with pytest.warns(DataWarning, match="separable") as caught:
        model = BilevelClassifier(**options).fit(A, Y)
    assert len(caught) == 1 and model.converged_ and model.score(A, Y) == 1


def test_a_class_rarer_than_the_folds_gives_a_fit_or_says_why_not():
    y = np.arange(120) < 3
    with pytest.warns(DataWarning, match="only 3 rows, so there are 3 folds"):
        assert BilevelClassifier().fit(X, y).converged_
    with pytest.raises(ValueError, match="one class has a single row"):
        BilevelClassifier().fit(X, np.arange(120) < 1)
    with pytest.raises(ValueError, match="in split 0 of cv, the training rows hold only one class"):
        BilevelClassifier(cv=KFold(3)).fit(X, y)


@pytest.mark.parametrize("grouped", [False, True])
def test_more_classes_get_a_row_each_and_one_vs_rest_still_works(grouped):
    y = np.array(["a", "b", "c"])[(X[:, :3] + 0.5 * X[:, 3:6]).argmax(axis=1)]
    model = BilevelClassifier(grouped=grouped, class_weight="balanced").fit(X, y)
    assert model.coef_.shape == (3, 10) and model.score(X, y) > 0.95
    weights = compute_sample_weight("balanced", y)
    np.testing.assert_allclose(weights @ model.predict_proba(X), 40, atol=1e-3)
    np.testing.assert_allclose(np.exp(model.predict_log_proba(X)), model.predict_proba(X))
    assert OneVsRestClassifier(BilevelClassifier()).fit(X, y).score(X, y) > 0.85
    y[:2] = "d"
    with pytest.warns(DataWarning, match="only 2 rows, so there are 2 folds"):
        assert model.fit(X, y).coef_.shape == (4, 10)
    with pytest.raises(ValueError, match=r"in split 0 of cv, .* no row of class number 3"):
        model.set_params(cv=KFold(3)).fit(X, y)


@pytest.mark.parametrize(
    "options, arguments, message",
    [
        ({"class_weight": {2: 1}}, {}, "class_weight names 2, but y has 0.0, 1.0"),
        ({"class_weight": "equal"}, {}, "class_weight must be a dict or 'balanced'"),
        ({}, {"X_val": X, "y_val": 2 * Y}, r"y_val has the class 2.0 at row \d"),
        ({}, {"y": np.array(["a", None, "b"] * 40)}, "y contains NaN at row 1"),
        ({}, {"y": np.ones(120)}, "only one class"),
    ],
)
def test_bad_input_is_named(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        BilevelClassifier(**options).fit(**{"X": X, "y": Y} | arguments)
