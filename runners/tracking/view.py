"""The saved view of a sweep in MLflow's UI: which runs, columns and charts its link opens on."""

import json
import time

from runners.records import SweepRecord

_COLUMNS = (
    *(f"metrics.`{name}`" for name in ("time_s", "val_err", "test_err", "nnz")),
    *(f"params.`{name}`" for name in ("method", "noise", "seed", "status")),
)
_NAME = "attributes.`Run Name`"
# The UI prints every digit, so a narrow column cuts the exponent off. It applies a width only to
# a column that has a place in the order.
_WIDTHS = {_NAME: 280, "metrics.`val_err`": 190, "metrics.`test_err`": 190, "params.`method`": 150}
_CHARTS = {
    "Histories": ("LINE", ("history/best_val_err", "history/test_err")),
    "Results": ("BAR", ("test_err", "time_s")),
}


def saved_view(sweep: SweepRecord) -> tuple[str, str]:
    """The key and the value of the experiment's tag that holds the view."""
    state = {
        "searchFilter": f"tags.sweep_id = '{sweep.id}'",
        # In the order of creation, the UI would fold the trials away under the sweep's run.
        "orderByKey": "metrics.`test_err`",
        "orderByAsc": True,
        "selectedColumns": _COLUMNS,
        "columnOrder": [_NAME, "runDateAndNestInfo", *_COLUMNS, "duration"],
        "columnWidths": _WIDTHS,
        "compareRunSections": [
            {"uuid": name, "name": name, "display": True, "isReordered": True, "columns": 1}
            for name in _CHARTS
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
            for section, (kind, metrics) in _CHARTS.items()
            for metric in metrics
        ],
        "isAccordionReordered": True,
    }
    view = {
        "name": sweep.name[:100],
        "createdAt": int(time.time() * 1000),
        "state": json.dumps(state),
    }
    return f"mlflow.sharedViewState.{sweep.id}", json.dumps(view)


def view_query(sweep: SweepRecord) -> str:
    return f"workflowType=machine_learning&viewStateShareKey={sweep.id}"
