"""A fitted model as a formula in the file's own units, and its JSON form."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats
from admmbda.tables.categories import respell
from admmbda.tables.options import ReadOptions
from admmbda.tables.preparation import Preparation, fill, one_hot
from admmbda.tables.source import read_bytes
from admmbda.tables.table import Table

FORMAT = "admmbda-model"
VERSION = 3
"""What an earlier version lacks has its default: version 2 lacks `codes` and `transpose` in
`reading`, and version 1 also the link, classes, ranges and most of the rest of `reading`."""
LINKS = ("identity", "log", "logit")
SIGNATURE = f'{{\n  "format": "{FORMAT}"'
"""How every model file starts."""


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
    """`coef` times a product. `effect` is `coef` times the product's standard deviation."""

    coef: float
    effect: float
    factors: list[Factor]

    @property
    def key(self) -> tuple[Any, ...]:
        """The same for this feature in a fit to other rows, where its centres differ."""
        return tuple((factor.column, factor.category, factor.power) for factor in self.factors)

    def __str__(self) -> str:
        return " * ".join(map(str, self.factors))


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
    categories; `ranges` has the least and greatest value that the fit saw. With `classes`, the
    prediction is the probability of the second. `fit` is a record, which predicting does not use.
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

    @property
    def columns(self) -> list[str]:
        """Those that a file must have."""
        used = (*self.means, *self.shares)
        return list(dict.fromkeys(self.reading.origins.get(name, name) for name in used))

    @classmethod
    def from_coefficients(
        cls,
        table: Table,
        preparation: Preparation,
        coef: Floats,
        intercept: float,
        link: str = "identity",
    ) -> "Model":
        """Undo the scaling of a linear model of the prepared features."""
        slopes = coef / preparation.scale
        intercept -= float(slopes @ preparation.offset)
        terms, shares = [], {}
        means: dict[str, float] = {}
        support = np.flatnonzero(slopes)
        for k in support[np.argsort(-np.abs(coef[support]), kind="stable")]:
            parts = preparation.factors(int(k))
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
                    intercept -= slopes[k] * factors[0].centre
                    factors = [Factor(factors[0].column)]
            terms.append(Term(float(slopes[k]), float(coef[k]), factors))
        origins = {name: table.origins[name] for name in (*means, *shares) if name in table.origins}
        reading = Reading(
            na_values=tuple(table.na_values.get("", ())),
            codes={name: words for name, words in table.na_values.items() if name},
            width=table.width,
            dates={name: table.date_orders[name] for name in origins.values()},
            origins=origins,
            strip_suffix=tuple(name for name in table.stripped if name in means),
            percentages=tuple(name for name in means if name in table.percentages),
        )
        model = cls(table.target, float(intercept), terms, means, shares, reading)
        return replace(model, link=link, classes=table.classes, ranges=_ranges(table, means))

    def predict(self, table: Table) -> tuple[Floats, dict[str, np.ndarray]]:
        """The predictions, and for each text column the rows whose category is new."""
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
            values = X[:, [position[name]]]
            values = values.toarray() if sparse.issparse(values) else values
            return (values[:, 0] - factor.centre) ** factor.power

        predictions, slopes = np.full(len(table), self.intercept), np.zeros(len(position))
        for term in self.terms:
            if term.factors == [Factor(name := term.factors[0].column)]:
                slopes[position[name]] += term.coef
            else:
                predictions += term.coef * math.prod(map(evaluate, term.factors))
        new = {k: np.flatnonzero([c not in self.shares[k] for c in v]) for k, v in text.items()}
        linear = predictions + X @ slopes
        if self.link == "logit":
            linear = -np.logaddexp(0, -linear)
        predictions = linear if self.link == "identity" else np.exp(linear)
        return predictions, {name: rows for name, rows in new.items() if len(rows)}

    def to_json(self) -> str:
        """The model as a JSON document."""
        content = {"format": FORMAT, "version": VERSION, **asdict(self)}
        defaults = asdict(Factor(""))
        for term in content["terms"]:
            term["factors"] = [
                {key: value for key, value in factor.items() if value != defaults[key]}
                for factor in term["factors"]
            ]
        return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read what `to_json` wrote. Anything else raises ValueError."""
        try:
            return cls._from_json(read_bytes(Path(path).expanduser()))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    @classmethod
    def _from_json(cls, data: bytes) -> "Model":
        try:
            content = json.loads(data)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"not a model from `admmbda fit`: it is not JSON ({error})") from None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError("not a model from `admmbda fit`")
        if (version := content.get("version")) not in range(1, VERSION + 1):
            raise ValueError(
                f"the model has format version {version!r}, and this admmbda reads versions 1 "
                f"to {VERSION}; upgrade admmbda, or fit the model again"
            )
        try:
            model = cls(
                str(content["target"]),
                _finite(content["intercept"]),
                [_term(term) for term in content["terms"]],
                {name: _finite(mean) for name, mean in content["means"].items()},
                {
                    name: {category: _finite(share) for category, share in shares.items()}
                    for name, shares in content["shares"].items()
                },
                _reading(content["reading"]),
                dict(content.get("fit", {})),
                content.get("link", "identity"),
                tuple(map(str, content.get("classes", ()))),
                {
                    k: (_finite(low), _finite(high))
                    for k, (low, high) in content.get("ranges", {}).items()
                },
            )
            if model.link not in LINKS or len(model.classes) != 2 * (model.link == "logit"):
                raise ValueError(
                    f"the link {model.link!r} does not go with {len(model.classes)} classes"
                )
            for factor in (factor for term in model.terms for factor in term.factors):
                known = model.means if factor.category is None else model.shares[factor.column]
                if (
                    key := factor.column if factor.category is None else factor.category
                ) not in known:
                    raise KeyError(key)
        except KeyError as error:
            raise ValueError(f"the model is damaged: it has no entry {error}") from None
        except (TypeError, AttributeError, ValueError, OverflowError) as error:
            raise ValueError(f"the model is damaged: {error}") from None
        return model


def _finite(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a finite number")
    return float(value)


def _reading(content: dict[str, Any]) -> Reading:
    options = ReadOptions(missing=content["missing"], na_values=content["na_values"])
    dates = {k: ReadOptions(date_order=v).date_order for k, v in content.get("dates", {}).items()}
    origins = {name: str(column) for name, column in content.get("origins", {}).items()}
    lists = [tuple(map(str, content.get(key, ()))) for key in ("strip_suffix", "percentages")]
    reading = Reading(options.missing, options.na_values, content["width"], dates, origins)
    return replace(
        reading,
        strip_suffix=lists[0],
        percentages=lists[1],
        codes={name: list(map(str, words)) for name, words in content.get("codes", {}).items()},
        transpose=bool(content.get("transpose")),
    )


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


def _term(content: dict[str, Any]) -> Term:
    factors = [Factor(**factor) for factor in content["factors"]]
    if not factors or not all(type(f.power) is int and f.power > 0 for f in factors):
        raise ValueError("a term needs factors, each to a whole, positive power")
    for factor in factors:
        _finite(factor.centre)
    return Term(_finite(content["coef"]), _finite(content["effect"]), factors)
