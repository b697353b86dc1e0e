"""A saved model's JSON form: writing it, and reading any version of it with checks."""

import json
import math
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from admmbda.tables.options import ReadOptions
from admmbda.tables.saved_model import Factor, Model, Reading, Term
from admmbda.tables.source import read_bytes

FORMAT = "admmbda-model"
VERSION = 3
"""What an earlier version lacks has its default: version 2 lacks all from `outputs` on, a term's
output and limits, and `codes` and `transpose` in `reading`; version 1 also the link, classes,
ranges and most of the rest of `reading`."""
LINKS = ("identity", "log", "logit", "softmax")
SIGNATURE = f'{{\n  "format": "{FORMAT}"'
"""How every model file starts."""


def to_json(model: Model) -> str:
    """The model as a JSON document."""
    content = {"format": FORMAT, "version": VERSION, **asdict(model)}
    defaults = asdict(Factor(""))
    for term in content["terms"]:
        for key in [key for key, value in term.items() if value is None]:
            del term[key]
        term["factors"] = [
            {key: value for key, value in factor.items() if value != defaults[key]}
            for factor in term["factors"]
        ]
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def load(path: str | os.PathLike[str]) -> Model:
    """Read what `to_json` wrote. Anything else raises ValueError."""
    try:
        return _from_json(read_bytes(Path(path).expanduser()))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _from_json(data: bytes) -> Model:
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
        model = Model(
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
            {name: _finite(value) for name, value in content.get("outputs", {}).items()},
            _name(content.get("exposure")),
            _name(content.get("strata")),
            {
                label: [(_finite(time), _finite(hazard)) for time, hazard in steps]
                for label, steps in content.get("hazards", {}).items()
            },
        )
        _check_parts(model)
        for factor in (factor for term in model.terms for factor in term.factors):
            known = model.means if factor.category is None else model.shares[factor.column]
            if (key := factor.column if factor.category is None else factor.category) not in known:
                raise KeyError(key)
    except KeyError as error:
        raise ValueError(f"the model is damaged: it has no entry {error}") from None
    except (TypeError, AttributeError, ValueError, OverflowError) as error:
        raise ValueError(f"the model is damaged: {error}") from None
    return model


def _check_parts(model: Model) -> None:
    classes = {"logit": 2, "softmax": max(len(model.outputs), 3)}.get(model.link, 0)
    if model.link not in LINKS or len(model.classes) != classes:
        raise ValueError(f"the link {model.link!r} does not go with {len(model.classes)} classes")
    if model.outputs and tuple(model.outputs) != (model.classes or tuple(model.outputs)):
        raise ValueError("its outputs are not its classes")
    if (model.outputs and model.link in ("log", "logit")) or (classes > 2 and not model.outputs):
        raise ValueError(f"the link {model.link!r} does not go with {len(model.outputs)} outputs")
    if (model.hazards or model.needed) and model.link != "log":
        raise ValueError("hazards, strata and an exposure need the link 'log'")
    if not all(steps and steps == sorted(steps) for steps in model.hazards.values()):
        raise ValueError("its hazards are not in the order of time")
    for term in model.terms:
        if term.output not in (model.outputs or [None]):
            raise KeyError(term.output)


def _name(value: Any) -> str | None:
    return None if value is None else str(value)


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


def _term(content: dict[str, Any]) -> Term:
    factors = [Factor(**factor) for factor in content["factors"]]
    if not factors or not all(type(f.power) is int and f.power > 0 for f in factors):
        raise ValueError("a term needs factors, each to a whole, positive power")
    for factor in factors:
        _finite(factor.centre)
    term = Term(
        _finite(content["coef"]), _finite(content["effect"]), factors, content.get("output")
    )
    if "limits" not in content:
        return term
    low, high = map(_finite, content["limits"])
    return replace(term, limits=(low, high))
