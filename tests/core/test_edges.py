"""A range that no user set is extended for as long as that pays; one that was set is warned of."""

import numpy as np
import pytest

from admmbda import BilevelRegressor, EdgeWarning, SourceElasticNet

pytestmark = pytest.mark.filterwarnings("error")


def spectra(seed):
    rng = np.random.default_rng(seed)
    bands = np.exp(-((np.linspace(0, 1, 100) - rng.random((14, 1))) ** 2) / 0.01)
    amounts = rng.normal(size=(2170, 14))
    X = 20 * rng.normal(size=(2170, 1)) + amounts @ bands + 1e-4 * rng.normal(size=(2170, 100))
    return X, amounts[:, 0] + 0.05 * rng.normal(size=2170)


def error_on_spectra(seed, **options):
    X, y = spectra(seed)
    model = BilevelRegressor(standardize=True, **options).fit(X[:170], y[:170])
    return np.mean((model.predict(X[170:]) - y[170:]) ** 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "grid"}, {"loss": "l2"}, {"penalty": SourceElasticNet(np.arange(100) // 50)}],
    ids=str,
)
def test_on_collinear_spectra_a_ridge_is_no_worse_than_the_lasso(seed, options):
    lasso = error_on_spectra(seed, **(options | {"penalty": "lasso"}))
    assert error_on_spectra(seed, **options) < 1.15 * lasso < 0.006


def test_a_range_that_the_user_set_is_kept_and_warned_of():
    with pytest.warns(EdgeWarning, match="l2 = .* lower bound"):
        assert error_on_spectra(0, lambda_range=[(1e-9, 1), (1e-5, 10)]) > 0.01
    assert error_on_spectra(0, lambda_range=(1e-9, 1)) < 0.005  # which leaves the ridge's open


def test_huge_counts_are_fitted_to_their_noise_and_not_called_exact():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 30))
    y = rng.poisson(np.exp(X[:, :4] @ [0.5, -0.5, 0.35, 0.25] + 25))
    assert BilevelRegressor("poisson").fit(X, y).val_error_ == pytest.approx(0.5, abs=0.1)
    with pytest.warns(EdgeWarning):
        assert BilevelRegressor("poisson", lambda_range=(1e-5, 1)).fit(X, y).val_error_ > 2
