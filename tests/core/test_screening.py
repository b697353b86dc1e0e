"""Screening the rows of tall data, against CVXPY."""

import numpy as np
import pytest

from admmbda import solve
from admmbda.lower.direct import screening
from admmbda.lower.direct.outcome import Status
from tests.core.reference import calls_of, clarabel, regression
from tests.core.test_data_fits import EVERYTHING, check

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("loss", ["l1", "quantile"])
@pytest.mark.parametrize("name", ["elastic_net", "weighted"])
@pytest.mark.parametrize("extras, intercept", [((), False), (EVERYTHING, True)])
def test_tall_data_is_solved_on_its_doubtful_rows(loss, name, extras, intercept, monkeypatch):
    outcomes = calls_of(monkeypatch, screening, "solve")
    found = check(loss, name, 0, (1500, 10), extras, intercept, depth=0.02)
    assert found.gap < 1e-10 and outcomes and all(o.status is Status.VERTEX for o in outcomes)


@pytest.mark.parametrize("kind", ["tied", "exact", "heteroscedastic", "leverage", "rare"])
def test_screening_withstands_rows_that_break_its_assumptions(kind):
    (X, y), rng = (
        regression(0, 1500, 8, noise=0.0 if kind == "exact" else 1.0),
        np.random.default_rng(0),
    )
    if kind == "tied":
        X, y = 1.0 * (X > 0), np.round(y / 2)
    elif kind == "heteroscedastic":
        y += np.exp(3 * X[:, 3]) * rng.standard_normal(1500)
    elif kind == "leverage":
        X[:, 4:] = rng.standard_cauchy((1500, 4))
    elif kind == "rare":
        X[:, 4:] = rng.random((1500, 4)) < 0.004
        y += 30 * X[:, 4:].sum(axis=1)
    found = solve(X, y, 0.5, 1e-3, "l1", fit_intercept=True)
    assert found.converged
    assert found.objective == pytest.approx(clarabel(X, y, 0.5, 1e-3, "l1", True)[0], rel=2e-6)
