"""What users wrote or stored with version 0.1 keeps working."""

import json
import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from admmbda import BilevelRegressor, solve
from admmbda.cli import main
from runners.store import codec
from tests.core.reference import minimise, regression
from tests.released import extending_0_1 as manual
from tests.runner.support import QUICK, TINY, plan_of, results_of

STORED = Path(__file__).with_name("trial_format_1.json").read_bytes()


def test_the_manuals_loss_and_penalty_still_work():
    assert manual.model.converged_ and manual.model.score(manual.X, manual.y) > 0.9


@pytest.mark.parametrize("whole", [True, False])
def test_they_take_the_newer_options_too(whole):
    (X, y), rng = regression(0, 30, 40), np.random.default_rng(0)
    weights = rng.integers(0, 4, 30) if whole else rng.uniform(0.1, 3, 30)
    factors = np.r_[0, 0, rng.uniform(0.5, 2, 38)]
    parts = {"loss": manual.Huber(0.5), "penalty": manual.Signed(), "fit_intercept": True}
    found = solve(X, y, [6.0, 2.0], sample_weight=weights, penalty_factor=factors, **parts)
    x, c = cp.Variable(40), cp.Variable()
    penalty = 6 * factors @ cp.pos(x) + 2 * factors @ cp.neg(x)
    best = minimise(weights @ cp.huber(X @ x + c - y, 0.5) / 2 + penalty)
    assert found.converged and found.objective == pytest.approx(best, rel=2e-6)
    model = BilevelRegressor(penalty_factor=factors, standardize=True, cv=3, **parts)
    assert model.fit(X, y, weights).converged_ and model.score(X, y) > 0.9


def test_documented_import_paths_still_lead_there():
    from admmbda import tables
    from admmbda.datasets import files
    from admmbda.datasets.dataset import Dataset
    from admmbda.penalties import ElasticNet, Lasso

    for name in ("ReadOptions", "Table", "partition", "read_table"):
        assert getattr(files, name) is getattr(tables, name)
    X, y = regression(0, 9, 3)
    assert Dataset(X, y, X, y, X, y, None, None, True).fit_intercept
    assert ElasticNet().names == (*Lasso().names, "l2")


def test_a_trial_of_format_1_opens_whole_and_keeps_its_case():
    stored, result = json.loads(STORED), codec.decode_result(STORED, "the stored trial")
    again = json.loads(codec.encode_result(result))
    assert again["detail"]["history"].pop("evaluations") is None
    assert stored["format"] == 1 and again["detail"] == stored["detail"]
    assert stored["trial"].items() <= again["trial"].items()
    assert result.trial.measure == "half the mean squared error" and not result.output
    (now,) = results_of(plan_of(*TINY, *QUICK, "repeats=1"))
    assert now.trial.test_err == pytest.approx(result.trial.test_err)
    if now.trial.data_hash == result.trial.data_hash:  # another BLAS may round the data otherwise
        assert now.trial.case_id == result.trial.case_id


def test_a_pickle_without_the_newer_options_predicts_and_refits():
    X, y = regression(0, 40, 5)
    model = BilevelRegressor("l1", criterion="squared").fit(X, y)
    expected = model.predict(X)
    for name in ("quantile", "rule", "standardize", "penalty_factor", "n_jobs", "_family"):
        delattr(model, name)
    loaded = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(loaded.predict(X), expected)
    np.testing.assert_array_equal(loaded.fit(X, y).predict(X), expected)


def test_a_model_of_format_1_predicts_as_it_did(capsys):
    here = Path(__file__).parent
    assert json.loads((here / "model_format_1.json").read_bytes())["version"] == 1
    assert main(["predict", str(here / "model_format_1.json"), str(here / "table.csv")]) == 0
    now, then = (
        np.array(text.split()[1:], dtype=float)
        for text in (capsys.readouterr().out, (here / "predictions.csv").read_text())
    )
    np.testing.assert_allclose(now, then, rtol=1e-14)
