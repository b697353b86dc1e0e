"""Filling, one-hot encoding, expanding and scaling, all learnt from training rows only."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats, Matrix
from admmbda.common.dataset import Dataset, stratified_places
from admmbda.tables import limits
from admmbda.tables.options import Request
from admmbda.tables.table import Table
from admmbda.tables.targets import offset_of, target_kind, target_units

# scikit-learn expands a sparse matrix quickly up to this degree. Past it little sparsity is left.
_SPARSE_DEGREE = 3


@dataclass(frozen=True)
class TableRows(Dataset):
    """A partition of a table. Multiplying y by `target_units` gives it in the file's units."""

    target_units: Floats | float = 1.0


def partition(
    table: Table, seed: int, val_fraction: float = 0.2, test_fraction: float = 0.2
) -> Dataset:
    """Shuffle the rows into three parts, and prepare all three as the training rows suggest.

    With survival data every part gets its share of the events.
    """
    if not (val_fraction > 0 and test_fraction > 0 and val_fraction + test_fraction < 1):
        raise ValueError(
            "val_fraction and test_fraction must be above 0 and add up to less than 1, "
            f"not {val_fraction} and {test_fraction}"
        )
    n = len(table)
    n_val, n_test = max(1, round(n * val_fraction)), max(1, round(n * test_fraction))
    if n - n_val - n_test < 2:
        raise ValueError(f"{n} rows are too few to split into training, validation and test rows")
    rng = np.random.default_rng(seed)
    kind = target_kind(table)
    if kind == "survival":
        order = stratified_places(table.y[:, 1], rng).argsort()
    else:
        order = rng.permutation(n)
    test, val, train = (table.take(rows) for rows in np.split(order, [n_test, n_test + n_val]))
    preparation, X_train = Preparation.learn(train)
    units = target_units(train)
    return TableRows(
        X_train=X_train,
        y_train=train.y / units,
        X_val=preparation.apply(val),
        y_val=val.y / units,
        X_test=preparation.apply(test),
        y_test=test.y / units,
        fit_intercept=True,
        offset_train=offset_of(train),
        offset_val=offset_of(val),
        offset_test=offset_of(test),
        holds=None if kind == "numbers" else kind,  # a model may take whole numbers as classes
        target_units=units,
    )


def check_size(table: Table, request: Request) -> None:
    """Refuse a table whose prepared form would be past the limits, without building it."""
    X = table.numbers
    levels = {name: len(set(cells)) for name, cells in table.text.items()}

    def check(degree: int, what: str, advice: str) -> None:
        features = _products(X.shape[1], degree) + sum(levels.values())
        values = len(table) * features
        if sparse.issparse(X) and degree <= _SPARSE_DEGREE:
            rows = Counter(np.diff(X.indptr).tolist())
            values = sum(count * _products(stored, degree) for stored, count in rows.items())
        limits.check_matrix(what, values, features, advice)

    if levels:
        most = max(levels, key=levels.__getitem__)
        check(1, "the one-hot encoded table", f"; try {request.spell('drop', most)}")
    for degree in range(2, table.degree + 1):
        what = f"the expansion of {X.shape[1]:,} columns to degree {degree}"
        check(degree, what, f"; the most that fits is {request.spell('degree', degree - 1)}")


@dataclass
class Preparation:
    """Feature k is (raw feature k - offset[k]) / scale[k].

    The raw features are the products, up to the table's degree, of the numeric columns less
    their `centres`, and then an indicator for each of `indicators`. A missing number becomes its
    column's mean; a missing text is a category, ""; and a category that the training rows lack
    counts as each known one by its share. Sparse columns are not centred, and so stay sparse.
    """

    means: Floats
    centres: Floats
    shares: dict[str, dict[str, float]]
    indicators: list[tuple[str, str]]
    degree: int
    offset: Floats
    scale: Floats

    @classmethod
    def learn(cls, table: Table) -> tuple["Preparation", Matrix]:
        """The preparation that these rows suggest, and their own features."""
        means = _means(table.numbers)
        stays_sparse = sparse.issparse(table.numbers) and table.degree <= _SPARSE_DEGREE
        shares = {
            name: {level: count / len(table) for level, count in sorted(Counter(cells).items())}
            for name, cells in table.text.items()
        }
        # Of two categories, the second says all that the first does.
        indicators = [
            (name, level)
            for name, levels in shares.items()
            for level in list(levels)[len(levels) == 2 :]
        ]
        centres = np.zeros_like(means) if stays_sparse else means
        self = cls(means, centres, shares, indicators, table.degree, np.empty(0), np.empty(0))
        X = self._raw(table)
        mean, deviation = moments(X)
        if not np.isfinite(deviation).all():
            raise ValueError(f"the values are too large to expand to degree {table.degree}")
        self.offset = np.zeros_like(mean) if stays_sparse else mean
        # A column that does not vary in training can teach nothing: it is zero from here on.
        self.scale = np.where(deviation > 1e-14 * np.abs(mean), deviation, np.inf)
        return self, self._standardise(X)

    def apply(self, table: Table) -> Matrix:
        """The features of any rows of the same table."""
        return self._standardise(self._raw(table))

    def factors(self, feature: int) -> list[int] | tuple[str, str]:
        """The numeric columns that a feature is the product of, or its column and category."""
        p = len(self.means)
        if feature >= _products(p, self.degree):
            return self.indicators[feature - _products(p, self.degree)]
        if feature < p:
            return [feature]
        # Products come by degree, then in dictionary order.
        degree = next(d for d in range(self.degree + 1) if feature < _products(p, d))
        rank, j, columns = feature - _products(p, degree - 1), 0, []
        for left in reversed(range(degree)):
            while rank >= (starting_here := math.comb(p - j + left - 1, left)):
                rank, j = rank - starting_here, j + 1
            columns.append(j)
        return columns

    def _raw(self, table: Table) -> Matrix:
        X = table.numbers.copy()
        if sparse.issparse(X) and self.degree > _SPARSE_DEGREE:
            X = X.toarray()
        fill(X, self.means)
        if not sparse.issparse(X):
            X -= self.centres
        if self.degree > 1 and X.shape[1]:
            from sklearn.preprocessing import PolynomialFeatures

            with np.errstate(over="ignore", invalid="ignore"):
                X = PolynomialFeatures(self.degree, include_bias=False).fit_transform(X)
        if not self.indicators:
            return X
        blocks = [X]
        for name, shares in self.shares.items():
            levels = [level for column, level in self.indicators if column == name]
            blocks.append(one_hot(table.text[name], levels, shares))
        return np.hstack(blocks)

    def _standardise(self, X: Matrix) -> Matrix:
        if sparse.issparse(X):
            X.data /= self.scale[X.indices]
            X.eliminate_zeros()
        else:
            X -= self.offset
            X /= self.scale
        return X


def fill(X: Matrix, means: Floats) -> None:
    """Replace, in place, each NaN of a dense or CSR matrix by its column's mean."""
    if sparse.issparse(X):
        gaps = np.isnan(X.data)
        X.data[gaps] = means[X.indices[gaps]]
    else:
        np.copyto(X, means, where=np.isnan(X))


def one_hot(cells: np.ndarray, levels: list[str], shares: dict[str, float]) -> Floats:
    """An indicator for each of `levels`; a cell that is not among `shares` gets their shares."""
    position = dict.fromkeys(shares, -1) | {level: k for k, level in enumerate(levels)}
    codes = np.array([position.get(cell, -2) for cell in cells])
    block = (codes[:, None] == np.arange(len(levels))).astype(float)
    block[codes == -2] = [shares[level] for level in levels]
    return block


def _products(columns: int, degree: int) -> int:
    return math.comb(columns + degree, degree) - 1


def _means(X: Matrix) -> Floats:
    """Each column's mean over the values present (0 if none is), exact for a constant column."""
    if sparse.issparse(X):
        gaps, p = np.isnan(X.data), X.shape[1]
        present = X.shape[0] - np.bincount(X.indices[gaps], minlength=p)
        return np.bincount(X.indices[~gaps], X.data[~gaps], p) / np.maximum(present, 1)
    least = np.nan_to_num(np.fmin.reduce(X, axis=0))
    return least + np.nansum(X - least, axis=0) / np.maximum((~np.isnan(X)).sum(axis=0), 1)


def moments(X: Matrix) -> tuple[Floats, Floats]:
    with np.errstate(over="ignore", invalid="ignore"):
        if not sparse.issparse(X):
            mean = _means(X)
            return mean, np.sqrt(np.mean((X - mean) ** 2, axis=0))
        from sklearn.utils.sparsefuncs import mean_variance_axis

        mean, variance = mean_variance_axis(X, axis=0)
        constant = (X.max(axis=0) - X.min(axis=0)).toarray().ravel() == 0
        return mean, np.where(constant, 0.0, np.sqrt(variance))
