"""Several hosts on one machine. Each is a set of namespaces, on a bridge that has no route out."""

import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.runner.support import Process


class Network:
    """The hosts share the machine's files, but each has a `home` of its own at one path."""

    def __init__(self, folder):
        self.home = Path(tempfile.mkdtemp(prefix="h"))  # short, for the paths of Ray's sockets
        self._folder = folder
        self._processes = []
        self._holders = {}
        self._first_pids = {}

    def create(self, scripts):
        """Make a host for each name in `scripts`, and set it up with that shell script."""
        addresses = {host: f"10.213.0.{number}" for number, host in enumerate(scripts, 2)}
        names = self._folder / "hosts"
        lines = [f"{address} {host}" for host, address in addresses.items()]
        names.write_text("\n".join(["127.0.0.1 localhost", *lines, ""]))
        switch = self._hold(["--net"], "ip link add br0 type bridge; ip link set br0 up")
        for number, (host, address) in enumerate(addresses.items()):
            script = f"""
                hostname {host}; mount --bind {shlex.quote(str(names))} /etc/hosts
                mount --bind /dev/null /etc/resolv.conf
                mount -t tmpfs tmpfs {shlex.quote(str(self.home))}
                {scripts[host]}
            """
            flags = ["--net", "--uts", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
            self._holders[host] = self._hold(flags, script)
            pid = self._first_pids[host] = self._holders[host].family()[1].pid
            cable = f"link add v{number} type veth peer name eth0 netns {pid}"
            _run_ip(switch.popen.pid, cable, f"link set v{number} master br0 up")
            _run_ip(pid, f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up")

    def start(self, host, command, cwd, env=None, user=None):
        """Start a command on a host."""
        enter = [
            "nsenter",
            f"--target={self._first_pids[host]}",
            "--net",
            "--uts",
            "--mount",
            "--pid",
        ]
        if user is not None:
            enter += [f"--setuid={user}", f"--setgid={user}"]
        shell = ["sh", "-c", 'cd "$0" && PATH="$TMPDIR/bin:$PATH" exec "$@"', cwd]
        own = dict.fromkeys(("HOME", "TMPDIR", "RAY_TMPDIR"), str(self.home))
        self._processes.append(Process([*enter, *shell, *command], "/", own | (env or {})))
        return self._processes[-1]

    def path(self, host, path):
        """Where one of a host's files is seen from outside."""
        return Path(f"/proc/{self._first_pids[host]}/root{path}")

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


def _run_ip(pid, *commands):
    ip = ["nsenter", f"--target={pid}", "--net", "ip", "-batch", "-"]
    subprocess.run(ip, input="\n".join([*commands, ""]), text=True, check=True)
