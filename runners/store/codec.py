"""Records as JSON, the form in which the journal and MLflow both keep them.

Each format only adds fields, and an older one is read with their defaults.

Format 2 added the names of the error measures.
Format 3 added the counts of steps, the last improvements, the output, and runs for whole jobs.
Format 4 added the evaluations, the imports, the reference, the display names, Harrell's C and the
coefficients of several outputs.
Format 5 added accuracy, AUC, the user's own metrics, and a summary run for every job.
"""

import json
import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from runners.errors import SweepError
from runners.store.records import Detail, History, Result, Trial

FORMAT = 5


def dumps(**content: Any) -> bytes:
    """A JSON object that carries the format's version."""
    return json.dumps({"format": FORMAT, **content}, default=np.ndarray.tolist).encode()


def loads(data: bytes | str, source: object) -> dict[str, Any]:
    """The content that `dumps` was given. `source` says in a message where the data is from.

    Raises ValueError if the data is damaged, and SweepError if a newer release wrote it.
    """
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
    """The inverse of `encode_result`. It raises as `loads` does."""
    content = loads(data, source)
    try:
        return Result(
            trial=_decode_trial(content["trial"]),
            detail=None if content["detail"] is None else _decode_detail(content["detail"]),
            traceback=content["traceback"],
            hardware=content["hardware"],
            output=content.get("output", ""),
            imports=content.get("imports", {}),
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError("not a trial's result") from error


def _decode_trial(stored: dict[str, Any]) -> Trial:
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()
    }
    # Thousands of trials have the same names for their λ, so they share the strings.
    fields["lam_names"] = tuple(map(sys.intern, fields["lam_names"]))
    return Trial(**fields)


def _decode_detail(stored: dict[str, Any]) -> Detail:
    steps = stored.pop("history")
    extras = _lists_as_arrays(steps.pop("extras"))
    history = History(extras=extras, **_lists_as_arrays(steps))
    return Detail(history=history, **_lists_as_arrays(stored))


def _lists_as_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: np.array(value, dtype=float) if isinstance(value, list) else value
        for name, value in fields.items()
    }
