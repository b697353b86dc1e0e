"""Reaching an experiment in MLflow, or saying quickly why it cannot be reached."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy
from filelock import FileLock
from mlflow import MlflowClient, MlflowException
from mlflow.entities import Run
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.db.utils import _initialize_tables

from runners.errors import SweepError, hide_passwords, one_line
from runners.files import replacing

DEFAULT_URI = "sqlite:///mlflow.db"
_DATABASES = ("postgresql", "mysql", "mssql")


class Connection:
    """One experiment. With `create`, the experiment and a SQLite store are made if need be."""

    def __init__(self, uri: str | None, experiment: str, create: bool) -> None:
        self.uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI
        self.shown = hide_passwords(self.uri)
        with self.explaining():
            self.client, artifacts = self._connect(create)
            self.experiment_id = self._experiment(experiment, artifacts, create)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn whatever MLflow and its drivers raise into one line."""
        try:
            yield
        except SweepError:
            raise
        except Exception as error:
            root: BaseException = error
            while cause := root.__cause__ or root.__context__:
                root = cause
            told = hide_passwords(one_line(root))
            raise SweepError(f"MLflow at {self.shown} is not available ({told})") from error

    def runs(self, **tags: str) -> Iterator[Run]:
        """The runs with these tags, newest first. Only hashes and fixed words enter a filter."""
        assert all(re.fullmatch(r"[\w-]+", value) for value in tags.values())
        query = " and ".join(f"tags.{key} = '{value}'" for key, value in tags.items())
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment_id], query, max_results=250, page_token=token
            )
            yield from page
            if not (token := page.token):
                return

    def upload(self, artifact_uri: str, files: dict[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, data in files.items():
                Path(folder, name).write_bytes(data)
            get_artifact_repository(artifact_uri, self.client.tracking_uri).log_artifacts(folder)

    def download(self, artifact_uri: str, name: str) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            repository = get_artifact_repository(artifact_uri, self.client.tracking_uri)
            return Path(repository.download_artifacts(name, folder)).read_bytes()

    def _connect(self, create: bool) -> tuple[MlflowClient, str | None]:
        if self.uri.startswith("sqlite:///"):
            path = Path(sqlalchemy.make_url(self.uri).database or "").absolute()
            if create:
                _create_sqlite(path)
            elif not path.exists():
                raise SweepError(f"there is no MLflow store at {path}")
            # MLflow keeps its connections by URI, so a relative one would outlive a chdir.
            plain = not re.search(r"[?%#]", f"{path}{self.uri}")
            client = MlflowClient(f"sqlite:///{path}" if plain else self.uri)
            return client, (path.parent / "mlruns" / "sweeps").as_uri()
        if self.uri.startswith(_DATABASES):  # MLflow itself would keep trying for minutes
            sqlalchemy.create_engine(self.uri, poolclass=sqlalchemy.NullPool).connect().close()
        elif self.uri.startswith("file:") or not re.match(r"\w[\w+-]*://|databricks", self.uri):
            raise SweepError(
                f"mlflow.tracking_uri={self.shown} must be sqlite:///FILE, a database or http(s)://"
            )
        return MlflowClient(self.uri), None

    def _experiment(self, name: str, artifacts: str | None, create: bool) -> str:
        found = self.client.get_experiment_by_name(name)
        if found is None and create:
            try:  # the tag makes the UI open on its runs table
                tags = {"mlflow.experimentKind": "custom_model_development"}
                return self.client.create_experiment(name, artifacts, tags)
            except MlflowException:  # another sweep may just have made it
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found is None:
            raise SweepError(f"MLflow at {self.shown} has no experiment {name!r}")
        if found.lifecycle_stage != "active":
            raise SweepError(
                f"the MLflow experiment {name!r} is deleted: restore it, or set mlflow.experiment"
            )
        return found.experiment_id


def _create_sqlite(path: Path) -> None:
    """Make the tables aside, so that neither a second creator nor a crash leaves half a store."""
    if path.exists():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if not path.exists():
            with replacing(path) as scratch:
                engine = sqlalchemy.create_engine(
                    sqlalchemy.URL.create("sqlite", database=str(scratch))
                )
                sqlalchemy.event.listen(
                    engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = OFF")
                )
                _initialize_tables(engine)
                engine.dispose()
