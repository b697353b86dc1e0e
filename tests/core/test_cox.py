"""`BilevelCox`, against scikit-survival."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

from admmbda import BilevelCox, DataWarning, solve
from admmbda.problem.survival import concordance
from tests.core.outputs import drawn

pytestmark = pytest.mark.filterwarnings("error")
X, Y = drawn("cox", 0, 120, 8)
RECORDS = Surv.from_arrays(Y[:, 1], Y[:, 0])


def test_lambda_maps_to_scikit_survivals_parameters():
    ridge = CoxPHSurvivalAnalysis(alpha=7.0, tol=1e-14).fit(X, RECORDS)
    np.testing.assert_allclose(solve(X, Y, 0.0, 7.0, "cox").coef, ridge.coef_, atol=1e-6)
    untied = Surv.from_arrays(Y[:, 1], Y[:, 0] + np.linspace(0.001, 0.05, 120))
    net = CoxnetSurvivalAnalysis(alphas=[8 / 120], l1_ratio=0.75, tol=1e-14).fit(X, untied)
    np.testing.assert_allclose(solve(X, untied, 6.0, 2.0, "cox").coef, net.coef_[:, 0], atol=1e-4)


def test_risks_concordance_and_curves_match_scikit_survivals():
    model = BilevelCox(lambda_range=[(1e-12, 1e-12), (0.1, 0.1)]).fit(X, RECORDS)
    theirs = CoxPHSurvivalAnalysis(alpha=model.lambda_[1], tol=1e-14).fit(X, RECORDS)
    assert Y[:, 0].min() == 0
    np.testing.assert_allclose(model.predict(X), theirs.predict(X), atol=1e-6)
    assert model.score(X, Y) == pytest.approx(theirs.score(X, RECORDS))
    times = [0.0, 0.25, 1.0, Y[:, 0].max()]
    expected = [curve(times) for curve in theirs.predict_survival_function(X[:9])]
    np.testing.assert_allclose(model.predict_survival_function(X[:9], times), expected, atol=1e-6)
    assert (model.predict_survival_function(X[:2], [-1]) == 1).all()


@pytest.mark.parametrize("seed", range(5))
def test_concordance_counts_ties_weights_and_strata_as_pairs_do(seed):
    (_, y), rng = drawn("cox", seed, 60, 3), np.random.default_rng(seed)
    risks, counts, strata = rng.integers(0, 9, 60) * 1.0, rng.integers(0, 4, 60), np.arange(60) % 3
    tallies = np.zeros(3)
    for stratum in range(3):
        rows = np.flatnonzero(strata == stratum).repeat(counts[strata == stratum])
        tallies += concordance_index_censored(y[rows, 1] == 1, y[rows, 0], risks[rows])[1:4]
    expected = tallies @ [1, 0, 0.5] / tallies.sum()
    assert concordance(np.c_[y, strata], risks, 1.0 * counts) == pytest.approx(expected)


def deviance(risks, y):
    """Half of it, with Breslow's ties, straight from the definition."""
    return sum(
        np.log(np.exp(risks[y[:, 0] >= t]).sum() / np.sum((y == [t, 1]).all(axis=1))) - risk
        for risk, (t, event) in zip(risks, y, strict=True)
        if event
    )


def test_it_is_tuned_on_the_cross_validated_partial_likelihood_of_stratified_folds():
    model, total = BilevelCox("lasso", cv=20).fit(X, Y), 0.0
    for train, _ in StratifiedKFold(20).split(X, Y[:, 1]):
        risks = X @ solve(X[train], Y[train], model.lambda_[0] * len(train) / 120, loss="cox").coef
        total += deviance(risks, Y) - deviance(risks[train], Y[train])
    assert model.val_error_ == pytest.approx(total / 120) and model.score(X, Y) > 0.72


def test_each_stratum_has_its_own_baseline():
    site = np.array(["a", "b"])[np.arange(120) % 2]
    later, leak = Y * np.c_[np.where(site == "b", 50, 1), np.ones(120)], np.c_[X, site == "b"]
    model = BilevelCox().fit(leak, later, strata=site)
    plain = BilevelCox().fit(leak, Y, strata=site)
    np.testing.assert_allclose(model.coef_, plain.coef_, atol=1e-9)
    assert model.coef_[-1] == 0 and model.score(leak, later, strata=site) > 0.72
    curves = model.predict_survival_function(leak[[0, 0]], [2.0], strata=["a", "b"])
    assert curves[0, 0] < 0.6 < 0.8 < curves[1, 0]
    with pytest.raises(ValueError, match="the fit has strata, so give strata"):
        model.predict_survival_function(leak, [1.0])
    with pytest.raises(ValueError, match="strata has 'c', which the training rows have not"):
        model.score(leak[:2], later[:2], strata=["a", "c"])
    free = BilevelCox(penalty_factor={8: 0}).fit(leak, later, strata=site)  # it can do nothing
    np.testing.assert_allclose(free.coef_, model.coef_, atol=1e-2)


@pytest.mark.parametrize("scale", [1, 1e4])
def test_a_tiny_lambda_on_wide_data_does_not_overflow(scale):
    X, y = drawn("cox", 0, 40, 300)
    found = solve(
        scale * X, y + np.c_[np.linspace(0, 0.05, 40), np.zeros(40)], 1e-6 * scale, loss="cox"
    )
    assert found.converged and np.ptp(scale * X @ found.coef) > 100


def test_an_unpenalised_column_whose_rows_have_no_event_is_named():
    frame = pd.DataFrame(X).add_prefix("x").assign(cured=(Y[:, 1] == 0) & (np.arange(120) < 40))
    with pytest.warns(DataWarning, match="no finite optimum: unpenalised column 'cured'"):
        BilevelCox(penalty_factor={"cured": 0}).fit(frame, Y)


def test_it_fits_scikit_learns_tools_and_every_form_of_y():
    frame = pd.DataFrame({"days": Y[:, 0], "died": Y[:, 1] == 1})
    first, *others = (BilevelCox().fit(X, y).coef_ for y in (Y, RECORDS, frame, Y.tolist()))
    assert all((coef == first).all() for coef in others)
    pipeline = make_pipeline(StandardScaler(), clone(BilevelCox(rule="one_se")))
    assert cross_val_score(pipeline, X, RECORDS, cv=3).mean() > 0.65
    assert (pickle.loads(pickle.dumps(pipeline.fit(X, Y))).predict(X) == pipeline.predict(X)).all()
    assert BilevelCox().fit(X, np.c_[Y[:, 0], np.arange(120) > 0]).converged_  # one censored row


def test_few_events_take_fewer_folds():
    with pytest.warns(DataWarning, match="only 3 events, so there are 3 folds"):
        assert BilevelCox().fit(X, np.c_[Y[:, 0], np.arange(120) < 3]).converged_


@pytest.mark.parametrize(
    "y, message",
    [
        (Y * [1, 0], "no event"),
        (np.c_[Y[:, 0], np.arange(120) == 0], "a single event"),
        (Y - [1, 0], "negative time"),
        (Y + np.array([0, 1]), "event column of y must have two values.* it has 1, 2"),
        (Y[:, ::-1], "wrong way round"),
        (Y[:, 0], "must have the columns time and event"),
        (np.r_[[[np.nan, 1]], Y[1:]], "NaN at row 0"),
        (Y[1:], "X has 120 rows but y has 119"),
    ],
)
def test_a_wrong_target_is_named(y, message):
    with pytest.raises(ValueError, match=message):
        BilevelCox().fit(X, y)


def test_solve_refuses_what_does_not_go_with_its_loss():
    with pytest.raises(ValueError, match="no intercept"):
        solve(X, Y, 1.0, loss="cox", fit_intercept=True)
    with pytest.raises(ValueError, match="strata need loss='cox'"):
        solve(X, Y[:, 0], 1.0, strata=Y[:, 1])
    with pytest.raises(ValueError, match="grouped=True needs loss='multinomial'"):
        solve(X, Y[:, 0], 1.0, grouped=True)
