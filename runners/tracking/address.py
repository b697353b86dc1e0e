"""Where MLflow's store is, worked out without importing MLflow."""

import os
import re
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

DEFAULT_URI = "sqlite:///mlflow.db"
_SQLITE = "sqlite:///"


def tracking_uri(given: str | None) -> str:
    """The given address, or MLFLOW_TRACKING_URI, or the default, in the form that MLflow takes."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI
    if uri.startswith(f"{_SQLITE}~"):
        return _SQLITE + os.path.expanduser(uri.removeprefix(_SQLITE))
    # Newer SQLAlchemy prefers psycopg 3, and the `cluster` extra installs psycopg2.
    if uri.startswith("postgresql://") and (find_spec("psycopg2") or not find_spec("psycopg")):
        return uri.replace("postgresql", "postgresql+psycopg2", 1)
    return uri


def sqlite_file(uri: str) -> Path | None:
    """The absolute path of a SQLite store, which may be a link; None for any other store."""
    if not uri.startswith(_SQLITE):
        return None
    from sqlalchemy import make_url  # slow to import

    return Path(os.path.abspath(make_url(uri).database or ""))


def artifact_uri(location: str | None) -> str | None:
    """A folder or a bucket as a URI."""
    if location is None:
        return None
    if re.match(r"\w[\w+-]+:", location):
        return location.rstrip("/")
    return Path(location).expanduser().absolute().as_uri()


def local_path(uri: str) -> Path | None:
    """The folder that an artifact URI names; None if a server or a bucket has the artifacts."""
    parts = urlparse(uri)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path))
    return None if parts.scheme else Path(uri)
