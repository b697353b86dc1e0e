"""A fitted model as a formula in the file's own units, and its JSON form."""

import json
import math
import os
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from admmbda.arrays import Floats
from admmbda.tables.names import fold
from admmbda.tables.numerals import parse
from admmbda.tables.options import ReadOptions
from admmbda.tables.preparation import Preparation, fill, one_hot
from admmbda.tables.source import read_bytes
from admmbda.tables.table import Table

FORMAT = "admmbda-model"
VERSION = 1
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

    def __str__(self) -> str:
        return " * ".join(map(str, self.factors))


@dataclass(frozen=True)
class Reading:
    """What a later file inherits from the fitted one: its missing values, and its column count."""

    missing: str = "error"
    na_values: tuple[str, ...] = ()
    width: int = 0


@dataclass(frozen=True)
class Model:
    """intercept + Σ terms, the largest effect first.

    `means` has each numeric column that the terms use, and `shares` each text column's
    categories. `fit` records how the fit went; predicting does not use it.
    """

    target: str
    intercept: float
    terms: list[Term]
    means: dict[str, float]
    shares: dict[str, dict[str, float]]
    reading: Reading = field(default_factory=Reading)
    fit: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_coefficients(
        cls, table: Table, preparation: Preparation, coef: Floats, intercept: float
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
        return cls(table.target, float(intercept), terms, means, shares)

    def predict(self, table: Table) -> tuple[Floats, dict[str, np.ndarray]]:
        """The predictions, and for each text column the rows whose category is new."""
        position = {name: j for j, name in enumerate(table.names)}
        X = table.numbers[:, [position[name] for name in self.means]]
        fill(X, np.array(list(self.means.values())))
        X = X.tocsc() if sparse.issparse(X) else X
        position = {name: j for j, name in enumerate(self.means)}
        text = {name: _respell(table.text[name], known) for name, known in self.shares.items()}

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
        return predictions + X @ slopes, {name: rows for name, rows in new.items() if len(rows)}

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
        if (version := content.get("version")) != VERSION:
            raise ValueError(
                f"the model has format version {version!r}, and this admmbda reads version "
                f"{VERSION}; upgrade admmbda, or fit the model again"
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
    return Reading(options.missing, options.na_values, content["width"])


def _term(content: dict[str, Any]) -> Term:
    factors = [Factor(**factor) for factor in content["factors"]]
    if not factors or not all(type(f.power) is int and f.power > 0 for f in factors):
        raise ValueError("a term needs factors, each to a whole, positive power")
    for factor in factors:
        _finite(factor.centre)
    return Term(_finite(content["coef"]), _finite(content["effect"]), factors)


def _respell(cells: np.ndarray, known: dict[str, float]) -> np.ndarray:
    """Write "MALE" as "male" and "3.0" as "3", where just one known category is meant."""

    def key(word: str) -> object:
        numeral = parse(word)
        return next(iter(numeral.values.values())) if numeral else fold(word)

    counts = Counter(map(key, known))
    meant = {key(category): category for category in known if counts[key(category)] == 1}
    spelling = {cell: cell if cell in known else meant.get(key(cell), cell) for cell in set(cells)}
    return np.array([spelling[cell] for cell in cells], dtype=object)
