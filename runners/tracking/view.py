"""The saved views of a sweep in MLflow's UI: which runs, columns and charts each link opens on."""

import json
import time
from typing import Any

from runners.store.records import SweepRecord
from runners.tracking.comparison import ORDER_TAG, VERDICT_TAG

_MIN_CHART_HEIGHT = 360
_HEIGHT_PER_BAR = 14
_MAX_SCORE_COLUMNS = 8
"""A view must fit in an experiment's tag, of at most 5,000 characters."""
_NAME_COLUMN = "attributes.`Run Name`"
_EXPONENT_WIDTH = 190
"""The UI prints every digit, so a column of fewer pixels cuts an error's exponent off."""
_COMPARISON_COLUMNS = {
    "metrics.`rank/test_err`": 120,
    "metrics.`relative/test_err`": 140,
    "metrics.`relative/time_s`": 130,
    f"tags.`{VERDICT_TAG}`": 300,
}
"""The first columns of the summaries' table in their order, and the width of each in pixels."""
_SCORES_OF_LOSS = {
    "cox": ("rank/concordance", "concordance"),
    "logistic": ("accuracy", "auc"),
    "multinomial": ("accuracy", "auc"),
}
_MEAN_COLUMNS = {
    "metrics.`test_err`": _EXPONENT_WIDTH,
    "metrics.`sd/test_err`": _EXPONENT_WIDTH,
    "metrics.`time_s`": 170,
    "metrics.`trials`": 80,
    "params.`method`": 150,
    "params.`case`": 260,
}
"""Its last columns. Any scores and metrics of the user's come before these."""
_TRIAL_COLUMNS = {
    "metrics.`time_s`": 170,
    "metrics.`val_err`": _EXPONENT_WIDTH,
    "metrics.`test_err`": _EXPONENT_WIDTH,
    "metrics.`nnz`": 80,
    "params.`method`": 150,
    "params.`noise`": 80,
    "params.`seed`": 80,
    "params.`status`": 130,
}
"""The columns of the trials' table."""


def saved_views(sweep: SweepRecord, per: str) -> dict[str, str]:
    """The experiment's tags that hold the views of the summaries and of any trials."""
    summaries = _state(sweep, "job", f"tags.`{ORDER_TAG}`", _summary_columns(sweep))
    summaries |= _charts("BAR", ["relative/test_err", "relative/time_s"], _bars_height(sweep))
    summaries["runsHiddenMode"] = "SHOW_ALL"  # by default, only ten runs are charted
    views = {sweep.id: _view(sweep.name, summaries)}
    if per == "trial":
        trials = _state(sweep, "trial", "tags.`trial`", _TRIAL_COLUMNS)
        trials |= _charts("LINE", ["history/best_val_err", "history/test_err"], _MIN_CHART_HEIGHT)
        views[f"{sweep.id}-trials"] = _view(f"Trials of {sweep.name}", trials)
    return {f"mlflow.sharedViewState.{key}": view for key, view in views.items()}


def _summary_columns(sweep: SweepRecord) -> dict[str, int]:
    scores: list[str] = []
    for config in sweep.configs.values():
        scores += _SCORES_OF_LOSS.get(config.get("model", {}).get("loss"), ())
        scores += config.get("metrics", {})
    shown = list(dict.fromkeys(scores))[:_MAX_SCORE_COLUMNS]
    score_columns = {f"metrics.`{name}`": _EXPONENT_WIDTH for name in shown}
    return _COMPARISON_COLUMNS | score_columns | _MEAN_COLUMNS


def _bars_height(sweep: SweepRecord) -> int:
    """A height in pixels at which every bar of the 100 runs that the UI loads can be read."""
    return _MIN_CHART_HEIGHT + _HEIGHT_PER_BAR * min(len(sweep.configs), 100)


def _view(name: str, state: dict[str, Any]) -> str:
    created_ms = int(time.time() * 1000)
    return json.dumps({"name": name[:100], "createdAt": created_ms, "state": json.dumps(state)})


def _state(sweep: SweepRecord, kind: str, order: str, widths: dict[str, int]) -> dict[str, Any]:
    return {
        "searchFilter": f"tags.sweep_id = '{sweep.id}' and tags.kind = '{kind}'",
        # The UI loads 100 runs at a time, so an order by outcome would hide the worst.
        "orderByKey": order,
        "orderByAsc": True,
        "selectedColumns": list(widths),
        # It applies a width only to a column that has a place in the order.
        "columnOrder": [_NAME_COLUMN, *widths, "runDateAndNestInfo", "duration"],
        "columnWidths": {_NAME_COLUMN: 280, **widths},
    }


def _charts(kind: str, metrics: list[str], height: int) -> dict[str, Any]:
    section = "Comparison"
    return {
        "compareRunSections": [
            {
                "uuid": section,
                "name": section,
                "display": True,
                "isReordered": True,
                "columns": 2,
                "cardHeight": height,
            }
        ],
        "compareRunCharts": [
            {
                "uuid": metric.replace("/", "-"),
                "type": kind,
                "metricKey": metric,
                "metricSectionId": section,
                "scaleType": "log",
                "xAxisKey": "step",
                "lineSmoothness": 0,
            }
            for metric in metrics
        ],
        "isAccordionReordered": True,
    }
