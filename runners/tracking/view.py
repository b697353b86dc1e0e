"""The saved view of a sweep in MLflow's UI: which runs, columns and charts its link opens on."""

import json
import time

from runners.records import SweepRecord

_COLUMNS = (
    *(f"metrics.`{name}`" for name in ("time_s", "val_err", "test_err", "nnz")),
    *(f"params.`{name}`" for name in ("method", "noise", "seed", "status")),
)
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
        # The UI prints every digit, and a narrower column would cut the exponent off.
        "columnWidths": {f"metrics.`{name}`": 200 for name in ("val_err", "test_err")},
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


def view_path(experiment_id: str, sweep: SweepRecord) -> str:
    query = f"workflowType=machine_learning&viewStateShareKey={sweep.id}"
    return f"/#/experiments/{experiment_id}/runs?{query}"
