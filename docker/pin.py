"""Print docker/requirements.txt: what admmbda[cluster] needs, at the installed versions."""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
waiting = list(
    map(Requirement, project["dependencies"] + project["optional-dependencies"]["cluster"])
)
seen: set[tuple[str, str]] = set()
while waiting:
    wanted = waiting.pop()
    name = canonicalize_name(wanted.name)
    for extra in {"", *wanted.extras}:
        if (name, extra) not in seen:
            seen.add((name, extra))
            needs = map(Requirement, metadata.requires(name) or [])
            waiting += [r for r in needs if not r.marker or r.marker.evaluate({"extra": extra})]

print("# Written by `python docker/pin.py`, on Linux with the Dockerfile's Python.")
for package in sorted({name for name, _ in seen}):
    print(f"{package}=={metadata.version(package)}")
