"""Reaching an experiment in MLflow, or saying quickly why it cannot be reached."""

import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import sqlalchemy
from mlflow import MlflowClient, MlflowException
from mlflow.artifacts import download_artifacts
from mlflow.entities import Experiment, Run, RunInfo

from runners.errors import SweepError, one_line
from runners.passwords import hide_password, hide_passwords
from runners.tracking import address, sqlite
from runners.tracking.artifact_folders import ARTIFACTS, ArtifactFolders

T = TypeVar("T")

_DATABASES = ("postgresql", "mysql", "mssql")
_CHOSEN_LOCATION_TAG = "admmbda.artifact_location"
"""Marks an experiment whose artifacts are where the user said, and do not follow the file."""
_BUSY = re.compile(r"(too many|error code|status code) (429|50[234])\b|\b(429|50[234]) \w+ Error")
_RETRY_PAUSES_S = (0.2, 0.5, 1, 2, 3, 4)
_RUNS_PER_PAGE = 250


class ServerBusy(SweepError):
    """The server answered, and asked us to come back later."""


class Connection:
    """A connection to one experiment.

    With `create`, the experiment and a SQLite store are made if need be. Connecting to a store that
    exists writes nothing to it.
    """

    def __init__(
        self, uri: str | None, experiment: str, create: bool, artifact_location: str | None = None
    ) -> None:
        self.uri = address.tracking_uri(uri)
        self.printable_uri = hide_password(self.uri)
        with self.explaining_errors():
            file_or_link = address.sqlite_file(self.uri)
            self.sqlite_file = file_or_link.resolve() if file_or_link else None
            self.client = self._connect(create)
        location = address.artifact_uri(artifact_location)
        found = self.with_retries(lambda: self._get_experiment(experiment, location, create))
        self.experiment_id: str = found.experiment_id
        self.artifact_location: str = found.artifact_location
        self.location_was_chosen = _CHOSEN_LOCATION_TAG in found.tags
        self._folders: ArtifactFolders | None = None
        is_beside_store = self.artifact_location.endswith(f"/{ARTIFACTS}")
        if file_or_link and is_beside_store and not self.location_was_chosen:
            with self.explaining_errors():
                self._folders = ArtifactFolders(
                    file_or_link, self.experiment_id, self.artifact_location
                )

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn whatever MLflow and its drivers raise into a SweepError of one line."""
        try:
            yield
        except SweepError:
            raise
        except Exception as error:
            chain: list[BaseException] = [error]
            while cause := chain[-1].__cause__ or chain[-1].__context__:
                chain.append(cause)
            root_cause = chain[-1]
            reason = hide_passwords(one_line(root_cause).replace(self.uri, self.printable_uri))
            if isinstance(root_cause, ModuleNotFoundError) and self.uri.startswith("postgresql"):
                reason += "; pip install 'admmbda[cluster]' brings psycopg2"
            kind = ServerBusy if any(_BUSY.search(str(each)) for each in chain) else SweepError
            raise kind(f"MLflow at {self.printable_uri} is not available ({reason})") from error

    def with_retries(self, operation: Callable[[], T]) -> T:
        """Call an operation that is safe to repeat, and retry while the server is busy."""
        for pause in _RETRY_PAUSES_S:
            try:
                with self.explaining_errors():
                    return operation()
            except ServerBusy:
                time.sleep(pause)
        with self.explaining_errors():
            return operation()

    def runs(self, **tags: str) -> Iterator[Run]:
        """The runs with these tags, newest first. Only hashes and fixed words enter a filter."""
        assert all(re.fullmatch(r"[\w-]+", value) for value in tags.values())
        query = " and ".join(f"tags.{key} = '{value}'" for key, value in tags.items())
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment_id], query, max_results=_RUNS_PER_PAGE, page_token=token
            )
            yield from page
            token = page.token
            if not token:
                return

    def upload(self, run: RunInfo, folder: Path, under: str | None = None) -> None:
        """Add the files in `folder` to the run's artifacts, in the subfolder `under`."""
        destination = self.local_folder(run.artifact_uri)
        if destination is None:
            self.client.log_artifacts(run.run_id, str(folder), under)
            return
        for file in filter(Path.is_file, folder.rglob("*")):
            copy = destination / (under or "") / file.relative_to(folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
        if self._folders:
            self._folders.update_addresses([(run.run_id, run.artifact_uri)])

    def download(self, artifact_uri: str, name: str) -> bytes:
        """The content of one of a run's artifacts."""
        if folder := self.local_folder(artifact_uri):
            return (folder / name).read_bytes()
        with tempfile.TemporaryDirectory() as scratch:
            uri = f"{artifact_uri}/{name}"
            file = download_artifacts(uri, dst_path=scratch, tracking_uri=self.uri)
            return Path(file).read_bytes()

    def local_folder(self, artifact_uri: str) -> Path | None:
        """Where these artifacts are on this machine; None if a server or a bucket has them."""
        if self._folders:
            return self._folders.of_run(artifact_uri)
        return address.local_path(artifact_uri)

    def update_artifact_addresses(self) -> None:
        """If the store's folder was moved or copied, let MLflow's UI find the artifacts too."""
        if self._folders:
            with self.explaining_errors():
                self._folders.update_addresses()

    def _connect(self, create: bool) -> MlflowClient:
        if file := self.sqlite_file:
            if create:
                sqlite.create(file)
            elif not sqlite.is_store(file):
                raise SweepError(f"there is no MLflow store at {file}")
            # MLflow keeps its connections by URI, so a relative one would outlive a chdir.
            has_special_characters = re.search(r"[?%#]", f"{file}{self.uri}")
            return MlflowClient(self.uri if has_special_characters else f"sqlite:///{file}")
        if self.uri.startswith(_DATABASES):  # MLflow itself would keep trying for minutes
            sqlalchemy.create_engine(self.uri, poolclass=sqlalchemy.NullPool).connect().close()
        elif self.uri.startswith("file:") or not re.match(r"\w[\w+-]*://|databricks", self.uri):
            raise SweepError(
                f"mlflow.tracking_uri={self.printable_uri} must be sqlite:///FILE, a database or "
                "http(s)://"
            )
        return MlflowClient(self.uri)

    def _get_experiment(self, name: str, location: str | None, create: bool) -> Experiment:
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None and create:
            self._create_experiment(name, location)
            experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            raise SweepError(f"MLflow at {self.printable_uri} has no experiment {name!r}")
        if experiment.lifecycle_stage != "active":
            raise SweepError(
                f"the MLflow experiment {name!r} is deleted: restore it, or set mlflow.experiment"
            )
        if location and experiment.artifact_location.rstrip("/") != location:
            raise SweepError(
                f"the MLflow experiment {name!r} keeps its artifacts in "
                f"{experiment.artifact_location}; mlflow.artifact_location is for a new "
                "mlflow.experiment"
            )
        return experiment

    def _create_experiment(self, name: str, location: str | None) -> None:
        tags = {"mlflow.experimentKind": "custom_model_development"}  # the UI opens on its runs
        if location:
            tags[_CHOSEN_LOCATION_TAG] = "given"
        elif self.sqlite_file:
            location = (self.sqlite_file.parent / ARTIFACTS).as_uri()
        try:
            self.client.create_experiment(name, location, tags)
        except MlflowException:  # another sweep may just have made it
            if self.client.get_experiment_by_name(name) is None:
                raise
