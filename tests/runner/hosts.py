"""docker/compose.yaml without Docker: each container is a set of namespaces, on a bridge that has
no route out, and runs the command and the environment that the compose file gives its service."""

import secrets
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import yaml

from tests.runner.support import ROOT, Process

DOCKER = ROOT / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
HOSTS = ["database", "mlflow", "ray-head", "ray-worker-1", "ray-worker-2", "sweep"]
# Ray waits 19 s or more before it calls a node dead.
_IMPATIENT = {
    "RAY_health_check_initial_delay_ms": "1000",
    "RAY_health_check_period_ms": "500",
    "RAY_health_check_failure_threshold": "4",
}


class Hosts:
    """Each host has a `home` of its own at one path. Only the host `sweep` sees `private`."""

    def __init__(self, folder):
        self.private, self.home = folder / "private", Path(tempfile.mkdtemp(prefix="h"))
        self.private.mkdir()
        self.secrets = {
            name: secrets.token_hex(16) for name in ("RAY_AUTH_TOKEN", "POSTGRES_PASSWORD")
        }
        self.settings = {"MLFLOW_WORKERS": "2"}  # there are few cores to start them on
        self._folder, self._processes, self._holders, self._inits = folder, [], {}, {}

    def create(self):
        addresses = {host: f"10.213.0.{number}" for number, host in enumerate(HOSTS, 2)}
        names = self._folder / "hosts"
        lines = [f"{address} {host}" for host, address in addresses.items()]
        names.write_text("\n".join(["127.0.0.1 localhost", *lines, ""]))
        switch = self._hold(["--net"], "ip link add br0 type bridge; ip link set br0 up")
        home, private, names = (shlex.quote(str(path)) for path in (self.home, self.private, names))
        for number, (host, address) in enumerate(addresses.items()):
            script = f"""
                hostname {host}; mount --bind {names} /etc/hosts
                mount --bind /dev/null /etc/resolv.conf
                mount -t tmpfs tmpfs {home}; cp -r {shlex.quote(str(DOCKER))} {home}/bin
                chmod -R a+rX {home}/bin; mkdir -m 777 {home}/srv
                [ {host} = sweep ] || mount -t tmpfs tmpfs {private}
            """
            flags = ["--net", "--uts", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
            self._holders[host] = holder = self._hold(flags, script)
            self._inits[host] = init = holder.family()[1].pid
            for pid, commands in {
                switch.popen.pid: f"link add v{number} type veth peer name eth0 netns {init}\n"
                f"link set v{number} master br0 up",
                init: f"address add {address}/24 dev eth0\nlink set eth0 up\nlink set lo up",
            }.items():
                ip = ["nsenter", f"--target={pid}", "--net", "ip", "-batch", "-"]
                subprocess.run(ip, input=commands + "\n", text=True, check=True)

    def run(self, host, command, env=None, cwd=None):
        """Run a command on a host, in its service's environment."""
        enter = ["nsenter", f"--target={self._inits[host]}", "--net", "--uts", "--mount", "--pid"]
        if host == "database":  # PostgreSQL refuses to run as root
            enter += ["--setuid=65534", "--setgid=65534"]
        shell = [
            "sh",
            "-c",
            'cd "$0" && PATH="$TMPDIR/bin:$PATH" exec "$@"',
            cwd or self.home / "srv",
        ]
        given = {k: self._interpolate(v) for k, v in _service(host)["environment"].items()}
        own = {"HOME": str(self.home), "TMPDIR": str(self.home), "RAY_TMPDIR": str(self.home)}
        process = Process([*enter, *shell, *command], "/", given | own | _IMPATIENT | (env or {}))
        self._processes.append(process)
        return process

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

    def path(self, host, path):
        """Where one of a host's files is seen from outside."""
        return Path(f"/proc/{self._inits[host]}/root{path}")

    def power_off(self, host):
        self._holders[host].kill()

    def destroy(self):
        for process in self._processes:
            process.kill()
        shutil.rmtree(self.home)

    def _hold(self, flags, script):
        """Namespaces that last until this process closes their standard input, or dies."""
        command = ["unshare", *flags, "bash", "-ec", f"{script}\necho ready; read -r _"]
        holder = Process(command, "/")
        self._processes.append(holder)
        holder.until(lambda: "ready" in holder.output)
        return holder

    def _interpolate(self, text):
        if not text.startswith("${"):
            return text
        name, _, rule = text[2:-1].partition(":")
        return self.secrets[name] if rule.startswith("?") else self.settings.get(name, rule[1:])


def _service(host):
    return SERVICES[host.rstrip("-12")]
