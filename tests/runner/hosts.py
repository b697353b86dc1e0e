"""docker/compose.yaml without Docker: each service runs its command, in its environment, on a host
of its own."""

import secrets
import shlex

import yaml

from tests.runner.network import Network
from tests.runner.support import ROOT

DOCKER = ROOT / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
HOSTS = ["database", "mlflow", "ray-head", "ray-worker-1", "ray-worker-2", "sweep"]
# Ray waits 19 s or more before it calls a node dead.
_IMPATIENT = {
    "RAY_health_check_initial_delay_ms": "1000",
    "RAY_health_check_period_ms": "500",
    "RAY_health_check_failure_threshold": "4",
}


class Hosts(Network):
    """Only the host `sweep` sees the folder `private`."""

    def __init__(self, folder):
        super().__init__(folder)
        self.private = folder / "private"
        self.private.mkdir()
        self.secrets = {
            name: secrets.token_hex(16) for name in ("RAY_AUTH_TOKEN", "POSTGRES_PASSWORD")
        }
        self.settings = {"MLFLOW_WORKERS": "2"}  # there are few cores to start them on

    def create(self):
        home, private, docker = (shlex.quote(str(p)) for p in (self.home, self.private, DOCKER))
        script = f"""
            cp -r {docker} {home}/bin; chmod -R a+rX {home}/bin; mkdir -m 777 {home}/srv
            [ $(hostname) = sweep ] || mount -t tmpfs tmpfs {private}
        """
        super().create(dict.fromkeys(HOSTS, script))

    def run(self, host, command, env=None, cwd=None):
        """Run a command on a host, in its service's environment."""
        given = {k: self._interpolate(v) for k, v in _service(host)["environment"].items()}
        user = 65534 if host == "database" else None  # PostgreSQL refuses to run as root
        env = given | _IMPATIENT | (env or {})
        return self.start(host, command, cwd or self.home / "srv", env, user)

    def up(self, *hosts):
        """Start these services together, and wait until their health checks pass."""
        started = {host: self.run(host, _service(host)["command"]) for host in hosts}
        for host, process in started.items():
            if check := _service(host).get("healthcheck"):
                loop = ["sh", "-c", 'until "$@" 2> /dev/null; do sleep 0.3; done', "sh"]
                probe = self.run(host, [*loop, *check["test"][1:]]).popen
                process.until(lambda probe=probe: probe.poll() == 0)
            else:
                process.until(lambda process=process: "Ray runtime started" in process.output)

    def sweep(self, *words, env=None):
        return self.run("sweep", [*SERVICES["sweep"]["entrypoint"], *words], env, self.private)

    def _interpolate(self, text):
        if not text.startswith("${"):
            return text
        name, _, rule = text[2:-1].partition(":")
        return self.secrets[name] if rule.startswith("?") else self.settings.get(name, rule[1:])


def _service(host):
    return SERVICES[host.rstrip("-12")]
