"""Each model that `admmbda fit` offers, against scikit-learn or a known truth."""

import io
import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.linear_model import ElasticNet, LogisticRegression, PoissonRegressor, QuantileRegressor
from sklearn.preprocessing import StandardScaler

from admmbda import solve
from admmbda.cli.progress import Progress
from admmbda.cli.recipe import Recipe
from admmbda.cli.scores import scores
from admmbda.cli.splits import splits
from admmbda.cli.tuning import fit_and_hold_out
from admmbda.penalties.group_lasso import GroupLasso
from admmbda.tables import read_table
from admmbda.tables.options import Roles
from tests.core.reference import loss_expression, minimise
from tests.files.test_commands import noisy, predictions, printed

FRAME = noisy(200, 5)
SIGNAL = FRAME["c0"] - 0.6 * FRAME["c1"]
X = StandardScaler().fit_transform(FRAME.drop(columns="y"))


@pytest.fixture
def fit(save, run, tmp_path):
    def fit(frame, *options):
        path, data = tmp_path / "model.json", save(frame)
        options = ("--tol", 1e-10, "--test-folds", 2, "--out", path, *options)
        result = run("fit", data, "--target", "y", *options)
        assert result.code == 0, result.err
        result.model, result.predicted = json.loads(path.read_bytes()), run("predict", path, data)
        result.lam = list(result.model["fit"]["lambda"].values())
        result.terms = [term["factors"][0] for term in result.model["terms"]]
        return result

    return fit


@pytest.mark.parametrize(
    ("labels", "options"),
    [(("no", "yes"), []), (("2", "10"), ["--loss", "logistic"]), (("=a", "b"), [])],
)
def test_two_classes_give_labels_and_probabilities(labels, options, fit):
    second = FRAME["y"] < SIGNAL
    result = fit(FRAME.assign(y=np.where(second, labels[1], labels[0])), *options)
    l1, l2 = result.lam
    peer = LogisticRegression(
        C=1 / (l1 + l2), l1_ratio=l1 / (l1 + l2), solver="saga", tol=1e-10, max_iter=10**4
    )
    expected = peer.fit(X, second).predict_proba(X)
    found = pd.read_csv(io.StringIO(result.predicted.out), dtype={"prediction": str})
    np.testing.assert_allclose(found.iloc[:, 1:], expected, atol=1e-5)
    shown = np.array([label.replace("=", "'=") for label in labels])
    assert list(found["prediction"]) == list(shown[expected.argmax(axis=1)])
    assert "AUC" in result.out and f"log-odds of '{labels[1]}'" in result.out


def test_two_numbers_stay_a_regression_and_two_words_refuse_one(save, run):
    result = run("fit", save(FRAME.assign(y=1 * (SIGNAL > 0))), "--target", "y")
    assert "squared loss" in result.out and "--loss logistic" in result.err
    words = save(FRAME.assign(y=np.where(SIGNAL > 0, "a", "b")))
    assert "which take --loss logistic" in run("fit", words, "--target", "y", "--loss", "l1").err


def test_a_sparse_files_labels_are_classes_on_request(save, run, tmp_path):
    data = save(
        "".join(
            f"{1 if s > 0 else -1} 1:{s} 2:{n}\n" for s, n in zip(SIGNAL, FRAME["y"], strict=True)
        )
    )
    run("fit", data, "--loss", "logistic", "--test-folds", 0, "--out", tmp_path / "m.json")
    assert (predictions(run("predict", tmp_path / "m.json", data)) == np.sign(SIGNAL)).all()


def test_a_quantile_is_scikit_learns(fit):
    y = SIGNAL + FRAME["y"]
    result = fit(
        FRAME.assign(y=y),
        "--loss",
        "quantile",
        "--quantile",
        0.9,
        "--penalty",
        "lasso",
        "--test-folds",
        5,
    )
    peer = QuantileRegressor(quantile=0.9, alpha=result.lam[0] / 200).fit(X, y)
    own, best = (
        metrics.mean_pinball_loss(y, p, alpha=0.9)
        for p in (predictions(result.predicted), peer.predict(X))
    )
    assert own == pytest.approx(best, rel=1e-6)
    assert result.model["fit"]["held_out"]["model"]["below"] == pytest.approx(0.9, abs=0.04)


def test_counts_are_scikit_learns(fit):
    y = np.random.default_rng(0).poisson(np.exp(1 + SIGNAL / 2))
    result = fit(FRAME.assign(y=y), "--loss", "poisson", "--lambda-range", 1e-12, 1e-12)
    peer = PoissonRegressor(alpha=result.lam[1] / 200, tol=1e-10).fit(X, y)
    np.testing.assert_allclose(predictions(result.predicted), peer.predict(X), rtol=1e-5)


def test_weights_and_a_log_target_are_scikit_learns(fit):
    y, weights = np.exp(SIGNAL + FRAME["y"]), 1.0 + np.arange(200) % 4
    result = fit(FRAME.assign(y=y, w=weights), "--log-target", "--weights", "w")
    l1, l2 = result.lam
    peer = ElasticNet((l1 + l2) / weights.sum(), l1_ratio=l1 / (l1 + l2), tol=1e-12)
    expected = np.exp(peer.fit(X, np.log(y), weights).predict(X))
    np.testing.assert_allclose(predictions(result.predicted), expected, rtol=1e-5)


def test_always_keeps_columns_that_the_one_se_rule_drops(fit):
    frame = FRAME.assign(y=SIGNAL + FRAME["y"], site=np.resize(list("aabc"), 200))
    assert {term["column"] for term in fit(frame, "--one-se").terms} == {"c0", "c1"}
    result = fit(frame, "--one-se", "--always", "c4,site")
    assert {term.get("category", term["column"]) for term in result.terms} == {
        "c0",
        "c1",
        "c4",
        "b",
        "c",
    }
    residuals = frame["y"] - predictions(result.predicted)
    assert (
        abs(residuals @ frame["c4"]) < 1e-6
        and residuals.groupby(frame["site"]).sum().abs().max() < 1e-6
    )


def test_the_group_lasso_selects_a_text_columns_levels_together(fit):
    rng = np.random.default_rng(1)
    frame = FRAME.assign(town=rng.choice(list("abcdef"), 200), idle=rng.choice(list("uvwxyz"), 200))
    frame["y"] += SIGNAL + 3 * (frame["town"] == "a")
    levels = [
        term["category"]
        for term in fit(frame, "--penalty", "group_lasso", "--one-se").terms
        if "category" in term
    ]
    assert sorted(levels) == list("abcdef")


@pytest.mark.parametrize("loss", ["squared", "l1"])
def test_the_group_lasso_is_cvxpys(loss):
    y, x = (SIGNAL + FRAME["y"]).to_numpy(), cp.Variable(5)
    found = solve(X, y, [15.0], loss=loss, penalty=GroupLasso([0, 0, 1, 1, 1]))
    penalty = 15 * (2**0.5 * cp.norm(x[:2]) + 3**0.5 * cp.norm(x[2:]))
    assert found.objective == pytest.approx(
        minimise(loss_expression(loss, X @ x - y) + penalty), rel=2e-6
    )


def test_each_source_gets_its_own_penalties(fit):
    frame = noisy(150, 40).rename(
        columns=lambda c: c.replace("c", "lab_" if len(c) == 2 else "gene_")
    )
    frame["y"] += frame.filter(like="lab_").sum(axis=1) / 2
    lam = fit(frame, "--sources", "lab_,gene_", "--test-folds", 0, "--tol", 1e-6).model["fit"][
        "lambda"
    ]
    assert set(lam) == {"l1_gene_", "l2_gene_", "l1_lab_", "l2_lab_"}
    assert lam["l1_gene_"] > 3 * lam["l1_lab_"]


def test_folds_by_subject_are_not_fooled_by_a_subjects_own_rows(save, run):
    people = noisy(25, 40).assign(person=[f"p{i}" for i in range(25)])
    data = save(people.loc[people.index.repeat(5)].assign(visit=np.resize([0.5, 1.5, 0.7], 125)))
    mixed = run("fit", data, "--target", "y", "--drop", "person")
    honest = run("fit", data, "--target", "y", "--subject", "person")
    assert printed(mixed, "this model") < 0.3 * printed(mixed, "predicting the mean")
    assert printed(honest, "this model") > 0.85 * printed(honest, "predicting the mean")


def test_folds_by_time_only_look_forward_and_never_split_a_day(save):
    days = pd.Series(pd.date_range("2024-01-01", periods=50).repeat(4)).sample(
        frac=1, random_state=0
    )
    table = read_table(save(FRAME.assign(day=days.to_numpy())), "y", roles=Roles(time="day"))
    assert table.names == list(FRAME)[:5] and not table.text
    for train, test in splits(table, 5, 0):
        assert days.iloc[train].max() < days.iloc[test].min() and len(test) == 32


@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson"])
def test_the_held_out_figures_are_scikit_learns(loss, save):
    y = {
        "squared": SIGNAL + FRAME["y"],
        "logistic": FRAME["y"] < SIGNAL,
        "poisson": np.exp(SIGNAL).round(),
    }
    roles = Roles(weights="w", classes=loss == "logistic")
    table = read_table(save(FRAME.assign(y=y[loss], w=np.resize([1, 2, 5], 200))), "y", roles=roles)
    _, held = fit_and_hold_out(table, Recipe(loss), 5, Progress())
    peers = {
        **{"rmse": metrics.root_mean_squared_error, "mae": metrics.mean_absolute_error},
        **{"r2": metrics.r2_score, "deviance": metrics.mean_poisson_deviance},
        **{"log_loss": metrics.log_loss, "auc": metrics.roc_auc_score},
        "accuracy": lambda y, p, **keys: metrics.accuracy_score(y, p > 0.5, **keys),
        "recall_0": lambda y, p, **keys: metrics.recall_score(y, p > 0.5, pos_label=0, **keys),
        "recall_1": lambda y, p, **keys: metrics.recall_score(y, p > 0.5, **keys),
    }
    for key, value in scores(table, Recipe(loss), held)["model"].items():
        expected = peers[key](
            table.y[held.rows], held.predictions, sample_weight=table.weights[held.rows]
        )
        assert value == pytest.approx(expected)


def test_whole_fits_on_threads_give_the_same_result_and_their_own_warnings(save, run, monkeypatch):
    options = ["--target", "y", "--penalty", "lasso", "--lambda-range", 0.5, 1]
    data = save(FRAME.assign(y=SIGNAL + FRAME["y"]))
    alone = run("fit", data, *options)
    monkeypatch.setattr("admmbda.cli.tuning._SIDE_BY_SIDE", (0, 10**9))
    monkeypatch.setattr("admmbda.cli.tuning.cpu_count", lambda: 3)
    assert run("fit", data, *options) == alone and alone.err.count("lower bound") == 1
