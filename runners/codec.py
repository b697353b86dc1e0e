"""Records as JSON, the form in which the journal and MLflow both keep them."""

import json
import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from runners.errors import SweepError
from runners.records import Detail, History, Result, Trial

FORMAT = 4
"""Each format only adds fields, and an older one is read with their defaults. Format 2 added the
measures; format 3 the counts of steps, the closing steps, the output, and runs for whole jobs;
format 4 the evaluations, the imports, the reference, the display names, Harrell's C and the
coefficients of several outputs."""


def dumps(**content: Any) -> bytes:
    """A JSON object that carries the format's version."""
    return json.dumps({"format": FORMAT, **content}, default=np.ndarray.tolist).encode()


def loads(data: bytes | str, source: object) -> dict[str, Any]:
    """The content that `dumps` was given. Raises ValueError if `data` is damaged."""
    content = json.loads(data)
    version = content.pop("format", None) if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise ValueError("no format version")
    if version > FORMAT:
        raise SweepError(
            f"{source} is in format {version}, and this admmbda reads format {FORMAT}: upgrade it"
        )
    return content


def encode_result(result: Result) -> bytes:
    return dumps(**asdict(result))


def decode_result(data: bytes, source: object) -> Result:
    content = loads(data, source)
    try:
        detail = content["detail"]
        if detail is not None:
            steps = detail.pop("history")
            history = History(extras=_arrays(steps.pop("extras")), **_arrays(steps))
            detail = Detail(history=history, **_arrays(detail))
        trial = {k: tuple(v) if isinstance(v, list) else v for k, v in content["trial"].items()}
        texts = content["traceback"], content["hardware"], content.get("output", "")
        return Result(_trial(**trial), detail, *texts, content.get("imports", {}))
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("not a trial's result") from error


def _trial(**fields: Any) -> Trial:
    """Thousands of trials have the same names for their λ, so they share the strings."""
    fields["lam_names"] = tuple(map(sys.intern, fields["lam_names"]))
    return Trial(**fields)


def _arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v, dtype=float) if isinstance(v, list) else v for k, v in fields.items()}
