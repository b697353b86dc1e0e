"""A fitted model as a formula in the file's own units."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax

from admmbda.arrays import Floats, Indices, Matrix
from admmbda.tables.categories import respell
from admmbda.tables.preparation import Preparation, fill, one_hot
from admmbda.tables.table import Table


@dataclass(frozen=True)
class Factor:
    """(column - centre) ** power or, given a category, 1 where the column has it and else 0."""

    column: str
    category: str | None = None
    centre: float = 0.0
    power: int = 1

    def __str__(self) -> str:
        if self.category is not None:
            return f"{self.column} = {self.category or '(missing)'}"
        shift = f"{'-' if self.centre > 0 else '+'} {abs(self.centre):.6g}"
        base = f"({self.column} {shift})" if self.centre else self.column
        return base if self.power == 1 else f"{base}^{self.power}"


@dataclass(frozen=True)
class Term:
    """`coef` times a product. `effect` is `coef` times the product's standard deviation.

    The product is first held within any `limits`. `output` is the class or target that it is for,
    where there are several.
    """

    coef: float
    effect: float
    factors: list[Factor]
    output: str | None = None
    limits: tuple[float, float] | None = None

    @property
    def key(self) -> tuple[Any, ...]:
        """The same for this feature in a fit to other rows, where its centres differ."""
        return tuple((factor.column, factor.category, factor.power) for factor in self.factors)

    def __str__(self) -> str:
        return f"{self.output}: " * (self.output is not None) + " * ".join(map(str, self.factors))


@dataclass(frozen=True)
class Reading:
    """What a later file inherits from the fitted one: its missing values, its column count, and
    how the columns that the model uses were read. `dates` has each one's order of day and month,
    and `origins` the column that each part of a date comes from. `na_values` hold for every
    column, and `codes` for one each."""

    missing: str = "error"
    na_values: tuple[str, ...] = ()
    width: int = 0
    dates: dict[str, str | None] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    strip_suffix: tuple[str, ...] = ()
    percentages: tuple[str, ...] = ()
    codes: dict[str, list[str]] = field(default_factory=dict)
    transpose: bool = False


@dataclass(frozen=True)
class Model:
    """link(prediction) = intercept + Σ terms, the largest effect first.

    `means` has each numeric column that the terms use, and `shares` each text column's
    categories; `ranges` has the least and greatest value that the fit saw. With two `classes`, the
    prediction is the probability of the second. `fit` is a record, which predicting does not use.

    More classes, or several targets, are `outputs`: each has that intercept and its own terms. The
    column `exposure` multiplies the prediction. A survival model predicts a relative hazard, and
    `hazards` has, for each label in the column `strata` or else for "", pairs of a time and the
    cumulative hazard by then at a prediction of 1. The last time is the end of follow-up.
    """

    target: str
    intercept: float
    terms: list[Term]
    means: dict[str, float]
    shares: dict[str, dict[str, float]]
    reading: Reading = field(default_factory=Reading)
    fit: dict[str, Any] = field(default_factory=dict)
    link: str = "identity"
    classes: tuple[str, ...] = ()
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    outputs: dict[str, float] = field(default_factory=dict)
    exposure: str | None = None
    strata: str | None = None
    hazards: dict[str, list[tuple[float, float]]] = field(default_factory=dict)

    @property
    def needed(self) -> list[str]:
        """The columns whose gaps cannot be filled."""
        return [name for name in (self.exposure, self.strata) if name is not None]

    @property
    def numeric(self) -> list[str]:
        return [name for name in dict.fromkeys([*self.means, self.exposure]) if name is not None]

    @property
    def text(self) -> list[str]:
        return [name for name in (*self.shares, self.strata) if name is not None]

    @property
    def columns(self) -> list[str]:
        """Those that a file must have."""
        used = (*self.numeric, *self.text)
        return list(dict.fromkeys(self.reading.origins.get(name, name) for name in used))

    @classmethod
    def from_coefficients(
        cls,
        table: Table,
        preparation: Preparation,
        coef: Floats,
        intercept: float | Floats,
        link: str = "identity",
        limits: Floats | None = None,
        spreads: Floats | None = None,
    ) -> "Model":
        """Undo the scaling of a linear model of the prepared features, with a row for each output.

        Features that were clipped to `limits` have the standard deviations `spreads`.
        """
        coef = np.atleast_2d(coef)
        labels = table.targets or (table.classes if len(coef) > 1 else ())
        slopes, effects = coef / preparation.scale, coef * (1.0 if spreads is None else spreads)
        intercepts = intercept - slopes @ preparation.offset
        terms, shares = [], {}
        means: dict[str, float] = {}
        units = table.y.std(axis=0)[:, None] if table.targets else 1.0
        support, sizes = np.flatnonzero(slopes.any(axis=0)), np.abs(effects / units).max(axis=0)
        for k in support[np.argsort(-sizes[support], kind="stable")]:
            parts, shift, ends = preparation.factors(int(k)), preparation.offset[k], None
            if isinstance(parts, tuple):
                factors = [Factor(*parts)]
                shares[parts[0]] = preparation.shares[parts[0]]
            else:
                means |= {table.names[j]: float(preparation.means[j]) for j in parts}
                factors = [
                    Factor(table.names[j], None, float(preparation.centres[j]), power)
                    for j, power in Counter(parts).items()
                ]
                if len(parts) == 1:
                    intercepts -= slopes[:, k] * factors[0].centre
                    factors, shift = [Factor(factors[0].column)], shift + factors[0].centre
            if limits is not None and np.isfinite(limits[:, k]).all():
                ends = tuple((limits[:, k] * preparation.scale[k] + shift).tolist())
            for i in np.flatnonzero(slopes[:, k]):
                output = labels[i] if labels else None
                terms.append(Term(float(slopes[i, k]), float(effects[i, k]), factors, output, ends))
        exposure, strata = (table.aside.get(key, [None])[0] for key in ("exposure", "strata"))
        origins = {name: table.origins[name] for name in (*means, *shares) if name in table.origins}
        reading = Reading(
            na_values=tuple(table.na_values.get("", ())),
            codes={name: words for name, words in table.na_values.items() if name},
            width=table.width,
            dates={name: table.date_orders[name] for name in origins.values()},
            origins=origins,
            strip_suffix=tuple(name for name in table.stripped if name in (*means, exposure)),
            percentages=tuple(name for name in means if name in table.percentages),
        )
        return replace(
            cls(table.target, 0.0 if labels else float(intercepts[0]), terms, means, shares),
            reading=reading,
            link="softmax" if len(table.classes) > 2 else link,
            classes=table.classes,
            ranges=_ranges(table, means),
            outputs=dict(zip(labels, intercepts.tolist(), strict=False)),
            exposure=exposure,
            strata=strata,
        )

    def predict(self, table: Table) -> tuple[Floats, dict[str, Indices]]:
        """The predictions, with a column for each of any `outputs`; and for each text column the
        rows whose category is new."""
        position = {name: j for j, name in enumerate(table.names)}
        X = table.numbers[:, [position[name] for name in self.means]]
        fill(X, np.array(list(self.means.values())))
        X = X.tocsc() if sparse.issparse(X) else X
        position = {name: j for j, name in enumerate(self.means)}
        text = {name: respell(table.text[name], known) for name, known in self.shares.items()}

        def evaluate(factor: Factor) -> Floats:
            name = factor.column
            if factor.category is not None:
                return one_hot(text[name], [factor.category], self.shares[name])[:, 0]
            return (column(X, position[name]) - factor.centre) ** factor.power

        def formula(output: str | None, intercept: float) -> Floats:
            total, slopes = np.full(len(table), intercept), np.zeros(len(position))
            for term in (term for term in self.terms if term.output == output):
                if term.factors == [Factor(name := term.factors[0].column)] and not term.limits:
                    slopes[position[name]] += term.coef
                else:
                    values = math.prod(map(evaluate, term.factors))
                    total += term.coef * np.clip(values, *term.limits or (-np.inf, np.inf))
            return total + X @ slopes

        each = [formula(*output) for output in self.outputs.items()]
        predictions = response(
            self.link, np.column_stack(each) if each else formula(None, self.intercept)
        )
        if table.exposure is not None:
            predictions *= table.exposure
        elif self.exposure is not None:
            predictions *= column(table.numbers, table.names.index(self.exposure))
        new = {k: np.flatnonzero([c not in self.shares[k] for c in v]) for k, v in text.items()}
        return predictions, {name: rows for name, rows in new.items() if len(rows)}


def response(link: str, linear: Floats) -> Floats:
    """The prediction for these values of the formula."""
    if link == "softmax":
        return softmax(linear, axis=1)
    if link == "logit":
        linear = -np.logaddexp(0, -linear)
    return linear if link == "identity" else np.exp(linear)


def column(X: Matrix, j: int) -> Floats:
    """One column of a dense or sparse matrix."""
    return X[:, [j]].toarray().ravel() if sparse.issparse(X) else X[:, j]


def _ranges(table: Table, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    position = {name: j for j, name in enumerate(table.names)}
    X = table.numbers[:, [position[name] for name in names]]
    if not X.shape[1]:
        return {}
    if sparse.issparse(X):
        low, high = (np.ravel(end(axis=0).toarray()) for end in (X.nanmin, X.nanmax))
    else:
        low, high = np.nanmin(X, axis=0), np.nanmax(X, axis=0)
    return dict(zip(names, zip(low.tolist(), high.tolist(), strict=True), strict=True))
