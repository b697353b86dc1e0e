"""Held-out scores and their intervals, and what the summary says beside them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn import metrics

from admmbda.cli.figures import over_time, residuals
from admmbda.cli.recipe import Recipe
from admmbda.cli.scores import scores
from admmbda.cli.targets import Classes, Counts, Numbers
from admmbda.cli.tuning import HeldOut
from admmbda.tables import Table, read_table
from admmbda.tables.options import Roles
from tests.files.test_commands import noisy, printed

FRAME = noisy(400, 3)


def intervals(y, predicted, loss="squared", **roles):
    rows = np.arange(len(y))
    table = replace(Table([], np.empty((len(y), 0)), {}, "y", y, rows), **roles)
    held = HeldOut(rows, predicted, np.full(len(y), y.mean()), 5)
    found = scores(table, Recipe(loss), held)
    assert all(found["intervals"][who].keys() == found[who].keys() for who in ("model", "mean"))
    return found["intervals"]["model"]


def test_intervals_are_scipys_bootstraps():
    y, predicted = (FRAME["c0"] + FRAME["y"]).to_numpy(), FRAME["c0"].to_numpy()
    found = intervals(y, predicted)
    peers = {
        "mae": lambda y, p, axis: np.abs(y - p).mean(axis),
        "r2": lambda y, p, axis: 1 - ((y - p) ** 2).mean(axis) / y.var(axis),
    }
    for key, peer in peers.items():
        low, high = stats.bootstrap(
            (y, predicted), peer, paired=True, method="percentile", n_resamples=2000, random_state=0
        ).confidence_interval
        assert found[key] == pytest.approx([low, high], abs=0.1 * (high - low))
    right = (predicted > 0) == (y > 0)
    exact = stats.binomtest(int(right.sum()), 400).proportion_ci()
    found = intervals(1.0 * (y > 0), stats.norm.cdf(predicted), "logistic")
    assert found["accuracy"] == pytest.approx(list(exact), abs=0.01)


@pytest.mark.parametrize("role", ["subjects", "times"])
def test_rows_that_belong_together_are_resampled_together(role):
    y, predicted = (FRAME[name].to_numpy()[:20] for name in ("y", "c0"))
    own = np.arange(400.0) // (20 if role == "subjects" else 1)
    copies = intervals(y.repeat(20), predicted.repeat(20), **{role: own})
    assert copies["rmse"] == pytest.approx(intervals(y, predicted)["rmse"])


def test_any_number_of_classes_is_scored_as_by_scikit_learn():
    rng = np.random.default_rng(0)
    p = rng.dirichlet([1, 1, 1], 20).repeat(5, axis=0)  # with ties
    y, w = rng.integers(0, 3, 100).astype(float), rng.uniform(1, 3, 100)
    found = {key: value[0] for key, value in Classes().scores(y, p, w[None]).items()}
    assert found["auc"] == pytest.approx(
        metrics.roc_auc_score(y, p, multi_class="ovr", sample_weight=w)
    )
    assert found["log_loss"] == pytest.approx(metrics.log_loss(y, p, sample_weight=w))
    assert [found[f"recall_{k}"] for k in range(3)] == pytest.approx(
        metrics.recall_score(y, p.argmax(axis=1), average=None, sample_weight=w)
    )
    assert (Classes().confusion(y, p) == metrics.confusion_matrix(y, p.argmax(axis=1))).all()


def test_a_log_target_is_compared_with_its_geometric_mean(save, run):
    y = np.exp(FRAME["c0"] / 2 + 1.5 * FRAME["y"])
    result = run("fit", save(FRAME.assign(y=y)), "--target", "y", "--log-target", "--test-folds", 2)
    constant = printed(result, "predicting the geometric mean")
    assert constant == pytest.approx(np.sqrt(np.mean((y - stats.gmean(y)) ** 2)), rel=0.01)
    assert "R² of log" in result.out and "no better" not in result.out


def test_a_gain_within_the_interval_is_called_unclear(save, run):
    for slope, unclear in (0.2, True), (2, False):
        data = save(FRAME.assign(y=slope * FRAME["c0"] + FRAME["y"]))
        result = run("fit", data, "--target", "y", "--test-folds", 2)
        assert ("not clearly better than the mean" in result.out) == unclear


def test_the_summary_has_counts_odds_ratios_baselines_and_what_is_left_out(save, run):
    town = np.resize(list("aabc"), 400)
    second = FRAME["y"] < FRAME["c0"] + (town == "b")
    frame = FRAME.assign(town=town, c2=1.5, y=np.where(second, "yes", "no"))
    out = run("fit", save(frame), "--target", "y", "--always", "town", "--test-folds", 0).out
    assert f"yes in {second.sum()} rows" in out and "Baseline of town: 'a'" in out
    coef, _, ratio = map(float, re.search(r"town = b(.*)", out)[1].split())
    assert ratio == pytest.approx(np.exp(coef), rel=1e-3) and "odds ratio" in out
    assert re.search(r"Left out: .*'c2'", out)


def test_the_plot_over_time_has_each_days_mean(save, run, tmp_path):
    frame = FRAME.assign(day=pd.date_range("2024-01-01", periods=100).repeat(4)[::-1])
    table, ax = read_table(save(frame), "y", roles=Roles(time="day")), Figure().add_subplot()
    over_time(table, frame["c0"].to_numpy(), Numbers(), ax)
    means = frame.groupby("day").mean()
    assert (ax.lines[0].get_xdata() == means.index).all()
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], means[["y", "c0"]].T)
    options = ["--time", "day", "--test-folds", 2, "--report", page := tmp_path / "fit.html"]
    run("fit", save(frame), "--target", "y", *options)
    assert 'id="time"' in page.read_text(encoding="utf-8")


def test_the_residuals_of_counts_add_up_to_the_deviance(save):
    table = read_table(save(FRAME.assign(y=np.exp(FRAME["y"]).round())), "y")
    predicted, ax = np.exp(FRAME["c0"].to_numpy()), Figure().add_subplot()
    residuals(table, predicted, Counts(), ax)
    drawn = ax.lines[0].get_ydata()
    assert np.mean(drawn**2) == pytest.approx(metrics.mean_poisson_deviance(table.y, predicted))
    assert (np.sign(drawn) == np.sign(table.y - predicted)).all()
