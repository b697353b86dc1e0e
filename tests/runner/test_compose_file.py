"""What docker/ promises, as far as it can be checked without an engine."""

import os
import re
import shutil
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.runner.hosts import DOCKER, SERVICES
from tests.runner.support import ROOT


def test_compose_accepts_the_file_with_both_secrets_and_only_so(tmp_path):
    if shutil.which("docker-compose") is None:
        pytest.skip("docker-compose is not installed")

    (tmp_path / "empty").touch()

    def validate(*names):
        command = [
            "docker-compose",
            "--env-file",
            tmp_path / "empty",
            "-f",
            DOCKER / "compose.yaml",
            "config",
        ]
        env = {"PATH": os.environ["PATH"], **dict.fromkeys(names, "x")}
        return subprocess.run(command, env=env, capture_output=True, text=True)

    assert validate("RAY_AUTH_TOKEN", "POSTGRES_PASSWORD").returncode == 0
    assert "RAY_AUTH_TOKEN" in validate("POSTGRES_PASSWORD").stderr
    assert "POSTGRES_PASSWORD" in validate("RAY_AUTH_TOKEN").stderr


@pytest.mark.parametrize("script", ["database.sh", "mlflow-server.sh", "ray-node.sh"])
def test_no_service_starts_without_its_secret(script, tmp_path):
    command = [shutil.which("bash"), DOCKER / script]
    done = subprocess.run(command, env={"PATH": ""}, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "is needed" in done.stderr


def test_a_sweep_that_is_rebuilt_rebuilds_every_node_with_its_code():
    assert {"ray-head", "ray-worker"} <= set(SERVICES["sweep"]["depends_on"])


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)


def test_every_image_runs_its_script_as_a_plain_user():
    stages = re.split(r"^FROM .* AS (\w+)$", (DOCKER / "Dockerfile").read_text(), flags=re.M)
    users = {
        name: re.findall(r"^USER (\w+)", text, re.M)
        for name, text in zip(stages[1::2], stages[2::2], strict=True)
    }
    for service in SERVICES.values():
        assert users[service["build"]["target"]] == ["admmbda"]
        (script,) = service.get("command") or service["entrypoint"]
        assert os.access(DOCKER / script, os.X_OK)


def test_the_pins_meet_the_projects_requirements():
    lines = (DOCKER / "requirements.txt").read_text().splitlines()[1:]
    pins = dict(line.split("==") for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for text in project["dependencies"] + project["optional-dependencies"]["cluster"]:
        wanted = Requirement(text)
        assert pins.get(wanted.name, "0") in wanted.specifier and wanted.name in pins, (
            f"{text}: run python docker/pin.py > docker/requirements.txt"
        )
