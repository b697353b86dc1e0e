"""The preparation learns from training rows only, and the model undoes it exactly."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler

from admmbda.tables import Table, model_file, partition
from admmbda.tables.preparation import Preparation
from admmbda.tables.saved_model import Model


def make_table(seed=0, columns=4, degree=1, is_sparse=False, rows=50):
    """Columns in unlike units, with gaps and zeros. The target is the row's position."""
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(rows, columns)) + 2) * 10.0 ** rng.integers(-3, 4, columns)
    X[rng.random(X.shape) < 0.4] = 0
    X[rng.random(X.shape) < 0.1] = np.nan
    text = {"kind": rng.choice(["a", "b", ""], rows), "side": rng.choice(["l", "r"], rows)}
    return Table(
        [f"c{j}" for j in range(columns)],
        sparse.csr_matrix(X) if is_sparse else X,
        {} if is_sparse else {name: cells.astype(object) for name, cells in text.items()},
        "y",
        np.arange(float(rows)),
        np.arange(rows),
        degree=degree,
    )


@pytest.mark.parametrize("degree", [1, 3])
def test_partition_agrees_with_scikit_learn_fitted_on_the_training_rows(degree):
    table = make_table(degree=degree)
    data = partition(table, seed=1)
    train, val, test = (y.astype(int) for y in (data.y_train, data.y_val, data.y_test))
    assert (len(train), len(val), len(test)) == (30, 10, 10) and data.fit_intercept
    assert sorted([*train, *val, *test]) == list(range(50))

    numbers = make_pipeline(
        SimpleImputer(), StandardScaler(), PolynomialFeatures(degree, include_bias=False)
    ).fit(table.numbers[train])
    text = np.column_stack(list(table.text.values()))
    encoder = OneHotEncoder(drop="if_binary", sparse_output=False).fit(text[train])
    raw = np.hstack([numbers.transform(table.numbers), encoder.transform(text)])
    expected = StandardScaler().fit(raw[train]).transform(raw)
    for X, rows in ((data.X_train, train), (data.X_val, val), (data.X_test, test)):
        np.testing.assert_allclose(X, expected[rows], atol=1e-9)


def test_other_rows_cannot_change_the_training_rows():
    table = make_table()
    before = partition(table, 3)
    others = np.concatenate([before.y_val, before.y_test]).astype(int)
    table.numbers[others] *= 1e6
    table.text["kind"][others] = "new"
    after = partition(table, 3)
    np.testing.assert_array_equal(after.X_train, before.X_train)
    np.testing.assert_allclose(after.X_test[:, 4:7], 0, atol=1e-12)  # The average category.
    assert not np.array_equal(partition(table, 4).y_train, before.y_train)


@pytest.mark.parametrize("degree", [1, 2])
def test_sparse_stays_sparse_and_is_scaled(degree):
    table = make_table(is_sparse=True, degree=degree)
    stored = table.numbers.data.copy()
    data = partition(table, 0)
    assert all(map(sparse.issparse, (data.X_train, data.X_val, data.X_test)))
    filled = SimpleImputer().fit_transform(table.numbers.toarray()[data.y_train.astype(int)])
    raw = PolynomialFeatures(degree, include_bias=False).fit_transform(filled)
    np.testing.assert_allclose(data.X_train.toarray(), raw / raw.std(axis=0))
    np.testing.assert_array_equal(table.numbers.data, stored)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_column_that_is_constant_in_training_is_zero(is_sparse):
    X = np.column_stack([np.full(31, 0.1), np.arange(31.0)])
    X[30, 0] = 7
    table = replace(make_table(columns=2, rows=31), text={})
    table = replace(table, numbers=sparse.csr_matrix(X) if is_sparse else X)
    preparation, _ = Preparation.learn(table.take(np.arange(30)))
    assert abs(preparation.apply(table)[:, 0]).max() == 0


@settings(max_examples=40, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 4), st.booleans())
def test_the_saved_formula_predicts_as_the_prepared_features_do(
    tmp_path_factory, seed, columns, degree, is_sparse
):
    table = make_table(seed, columns, degree, is_sparse)
    for cells in table.text.values():
        cells[-1] = "new"
    preparation, X = Preparation.learn(table.take(np.arange(40)))
    rng = np.random.default_rng(seed)
    coef = rng.normal(size=X.shape[1]) * (rng.random(X.shape[1]) < 0.6)
    model = Model.from_coefficients(table, preparation, coef, 1.5)
    path = tmp_path_factory.getbasetemp() / "model.json"
    path.write_text(model_file.to_json(model), encoding="utf-8")
    predictions, _ = model_file.load(path).predict(table)
    np.testing.assert_allclose(predictions, preparation.apply(table) @ coef + 1.5, atol=1e-8)


def test_impossible_partitions_are_refused():
    with pytest.raises(ValueError, match="add up to less than 1"):
        partition(make_table(), 0, 0.5, 0.5)
    with pytest.raises(ValueError, match="3 rows are too few"):
        partition(make_table(rows=3), 0)
