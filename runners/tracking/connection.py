"""Reaching an experiment in MLflow, or saying quickly why it cannot be reached."""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import sqlalchemy
from mlflow import MlflowClient, MlflowException
from mlflow.artifacts import download_artifacts
from mlflow.entities import Experiment, Run, RunInfo

from runners.errors import SweepError, hide_passwords, one_line
from runners.tracking import sqlite
from runners.tracking.places import ARTIFACTS, Places, as_path

T = TypeVar("T")
DEFAULT_URI = "sqlite:///mlflow.db"
_DATABASES = ("postgresql", "mysql", "mssql")
_GIVEN = "admmbda.artifact_location"
"""The tag of an experiment whose artifacts are where the user said, and do not follow the file."""
_BUSY = re.compile(r"(too many|error code|status code) (429|50[234])\b|\b(429|50[234]) \w+ Error")
_PAUSES_S = (0.2, 0.5, 1, 2, 3, 4)


class Busy(SweepError):
    """The server answered, and asked us to come back later."""


class Connection:
    """One experiment. With `create`, the experiment and a SQLite store are made if need be.

    Connecting to a store that exists writes nothing to it.
    """

    def __init__(
        self, uri: str | None, experiment: str, create: bool, artifacts: str | None = None
    ) -> None:
        self.uri = _completed(uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI)
        self.shown = hide_passwords(self.uri)
        self.file: Path | None = None
        self._link: Path | None = None
        self._places: Places | None = None
        with self.explaining():
            self.client = self._connect(create)
        found = self.patiently(lambda: self._experiment(experiment, _as_uri(artifacts), create))
        self.experiment_id, self.artifacts = found.experiment_id, found.artifact_location
        self.given = _GIVEN in found.tags
        if self._link and not self.given and self.artifacts.endswith(f"/{ARTIFACTS}"):
            with self.explaining():
                self._places = Places(self._link, self.experiment_id, self.artifacts)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn whatever MLflow and its drivers raise into one line."""
        try:
            yield
        except SweepError:
            raise
        except Exception as error:
            causes: list[BaseException] = [error]
            while cause := causes[-1].__cause__ or causes[-1].__context__:
                causes.append(cause)
            told = hide_passwords(one_line(causes[-1]))
            if isinstance(causes[-1], ModuleNotFoundError) and self.uri.startswith("postgresql"):
                told += "; pip install 'admmbda[cluster]' brings psycopg2"
            kind = Busy if any(_BUSY.search(str(cause)) for cause in causes) else SweepError
            raise kind(f"MLflow at {self.shown} is not available ({told})") from error

    def patiently(self, step: Callable[[], T]) -> T:
        """Take a step that may be repeated, and wait some seconds for a server that is busy."""
        for pause in _PAUSES_S:
            try:
                with self.explaining():
                    return step()
            except Busy:
                time.sleep(pause)
        with self.explaining():
            return step()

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

    def upload(self, run: RunInfo, folder: Path, under: str | None = None) -> None:
        if (home := self.local(run.artifact_uri)) is None:
            self.client.log_artifacts(run.run_id, str(folder), under)
        else:
            for file in filter(Path.is_file, folder.rglob("*")):
                copy = home / (under or "") / file.relative_to(folder)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
            if self._places:
                self._places.repoint([(run.run_id, run.artifact_uri)])

    def download(self, artifact_uri: str, name: str) -> bytes:
        if home := self.local(artifact_uri):
            return (home / name).read_bytes()
        with tempfile.TemporaryDirectory() as folder:
            uri = f"{artifact_uri}/{name}"
            return Path(
                download_artifacts(uri, dst_path=folder, tracking_uri=self.uri)
            ).read_bytes()

    def local(self, artifact_uri: str) -> Path | None:
        """Where these artifacts are on this machine; None if a server or a bucket has them."""
        return self._places.of_run(artifact_uri) if self._places else as_path(artifact_uri)

    def repoint(self) -> None:
        """If the store's folder was moved or copied, let MLflow's UI find the artifacts too."""
        if self._places:
            with self.explaining():
                self._places.repoint()

    def _connect(self, create: bool) -> MlflowClient:
        if self.uri.startswith("sqlite:///"):
            self._link = Path(os.path.abspath(sqlalchemy.make_url(self.uri).database or ""))
            self.file = path = self._link.resolve()
            if create:
                sqlite.create(path)
            elif not sqlite.is_store(path):
                raise SweepError(f"there is no MLflow store at {path}")
            # MLflow keeps its connections by URI, so a relative one would outlive a chdir.
            plain = not re.search(r"[?%#]", f"{path}{self.uri}")
            return MlflowClient(f"sqlite:///{path}" if plain else self.uri)
        if self.uri.startswith(_DATABASES):  # MLflow itself would keep trying for minutes
            sqlalchemy.create_engine(self.uri, poolclass=sqlalchemy.NullPool).connect().close()
        elif self.uri.startswith("file:") or not re.match(r"\w[\w+-]*://|databricks", self.uri):
            raise SweepError(
                f"mlflow.tracking_uri={self.shown} must be sqlite:///FILE, a database or http(s)://"
            )
        return MlflowClient(self.uri)

    def _experiment(self, name: str, artifacts: str | None, create: bool) -> Experiment:
        found = self.client.get_experiment_by_name(name)
        if found is None and create:
            # The first tag makes the UI open on its runs table.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            tags |= {_GIVEN: "given"} if artifacts else {}
            beside = (self.file.parent / ARTIFACTS).as_uri() if self.file else None
            try:
                self.client.create_experiment(name, artifacts or beside, tags)
            except MlflowException:  # another sweep may just have made it
                if self.client.get_experiment_by_name(name) is None:
                    raise
            found = self.client.get_experiment_by_name(name)
        if found is None:
            raise SweepError(f"MLflow at {self.shown} has no experiment {name!r}")
        if found.lifecycle_stage != "active":
            raise SweepError(
                f"the MLflow experiment {name!r} is deleted: restore it, or set mlflow.experiment"
            )
        if artifacts and found.artifact_location.rstrip("/") != artifacts:
            raise SweepError(
                f"the MLflow experiment {name!r} keeps its artifacts in {found.artifact_location}; "
                "mlflow.artifact_location is for a new mlflow.experiment"
            )
        return found


def _completed(uri: str) -> str:
    """With `~` as the home folder, and with the driver for PostgreSQL that we install."""
    if uri.startswith("sqlite:///~"):
        return "sqlite:///" + os.path.expanduser(uri.removeprefix("sqlite:///"))
    if uri.startswith("postgresql://") and (find_spec("psycopg2") or not find_spec("psycopg")):
        return uri.replace("postgresql", "postgresql+psycopg2", 1)
    return uri


def _as_uri(location: str | None) -> str | None:
    if location is None or re.match(r"\w[\w+-]+:", location):
        return location and location.rstrip("/")
    return Path(location).expanduser().absolute().as_uri()
