"""Links into MLflow's UI. They start with #, so they work under whatever address the UI has."""

from dataclasses import dataclass
from urllib.parse import quote, urlencode


@dataclass(frozen=True)
class Links:
    """The links of one sweep. `per` is the sweep's `mlflow.per`."""

    experiment_id: str
    sweep_id: str
    sweep_run_id: str
    per: str

    def summaries(self) -> str:
        """The table of the summary runs, through the view that is saved under the sweep's id."""
        return self._runs_page("", viewStateShareKey=self.sweep_id)

    def trials(self) -> str:
        """The table of all its trials."""
        return self._runs_page("", viewStateShareKey=f"{self.sweep_id}-trials")

    def trials_of(self, job: str) -> str:
        """The table of one job's trials."""
        search = f"tags.kind = 'trial' and tags.sweep_id = '{self.sweep_id}' and tags.job = '{job}'"
        # In the order of creation, the UI would fold the trials away under the sweep's run.
        return self._runs_page(
            "", searchFilter=search, orderByKey="params.`seed`", orderByAsc="true"
        )

    def results_in(self, run_id: str) -> str:
        """The artifacts of a job's run, which hold its trials under `per=job`."""
        return self._runs_page(f"/{run_id}/artifacts")

    def run(self, run_id: str) -> str:
        return self._runs_page(f"/{run_id}")

    def report(self) -> str:
        """The report's page, among the artifacts of the sweep's own run."""
        return self._runs_page(f"/{self.sweep_run_id}/artifacts/report/index.html")

    def _runs_page(self, path: str, **query: str) -> str:
        parameters = urlencode({"workflowType": "machine_learning", **query}, quote_via=quote)
        return f"#/experiments/{self.experiment_id}/runs{path}?{parameters}"
