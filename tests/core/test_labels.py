"""Settings that carry column names are matched by name, and columns are named in errors."""

import numpy as np
import pandas as pd
import pytest

from admmbda import BilevelRegressor, DataWarning, SourceElasticNet, SparseGroup, WeightedL1, solve
from tests.core.reference import regression

pytestmark = pytest.mark.filterwarnings("error")


FRAME = pd.DataFrame(regression(0, 80, 3)[0], columns=["price", "tv", "radio"])
SALES = -2 * FRAME.price - FRAME.tv + FRAME.radio + regression(1, 80, 1)[0][:, 0] / 10


@pytest.mark.parametrize("kind", [pd.Series, dict])
def test_labelled_settings_are_matched_by_name(kind):
    low = kind({"radio": 0.0, "tv": 0.0, "price": -np.inf})
    for coef in (
        BilevelRegressor(bounds=(low, None)).fit(FRAME, SALES).coef_,
        solve(FRAME, SALES, 0.1, bounds=(low, None)).coef,
    ):
        assert coef[0] < -1.5 and coef[1] == 0 and coef[2] > 0.5
    labels = kind({"radio": "b", "tv": "a", "price": "a"})
    for penalty, lam in ((SparseGroup, [0, 0, 1e6]), (SourceElasticNet, [0, 0, 1e6, 0])):
        assert solve(FRAME, SALES, lam, penalty=penalty(labels)).coef.nonzero()[0].tolist() == [
            0,
            1,
        ]
    lam = kind({"radio": 0.0, "tv": 0.0, "price": 1e6})
    assert solve(FRAME, SALES, lam, penalty=WeightedL1()).coef.nonzero()[0].tolist() == [1, 2]


@pytest.mark.parametrize(
    "low, message",
    [
        ({"radio": 0, "tv": 0}, "bounds has no value for 'price'"),
        ({"radio": 0, "tv": 0, "prize": 0}, "bounds names 'prize', but X has no such column"),
        (pd.Series(0, ["tv", "tv", "radio"]), "bounds names 'tv' more than once"),
        ({"radio": 0, "tv": np.inf, "price": 0}, "no room for column 'tv'"),
    ],
)
def test_labels_that_do_not_match_are_named(low, message):
    with pytest.raises(ValueError, match=message):
        BilevelRegressor(bounds=(low, None)).fit(FRAME, SALES)


def test_labels_without_column_names_are_not_dropped_silently():
    with pytest.warns(DataWarning, match="read by position"):
        BilevelRegressor(bounds=(pd.Series(-9, FRAME.columns), None)).fit(FRAME.to_numpy(), SALES)


@pytest.mark.parametrize(
    "column",
    [
        ["x", "y"] * 40,
        pd.Categorical(["x", "y"] * 40),
        pd.date_range("2020", periods=80),
        pd.date_range("2020", periods=80, tz="UTC"),
        pd.to_timedelta(range(80), "D"),
    ],
)
def test_a_column_that_is_not_numeric_is_named(column):
    frame = FRAME.assign(odd=column)
    with pytest.raises(ValueError, match=r"X must be numeric.* column 'odd'"):
        BilevelRegressor().fit(frame, SALES)
    with pytest.raises(ValueError, match=r"X must be numeric.* column 'odd'"):
        solve(frame, SALES, 1.0)
