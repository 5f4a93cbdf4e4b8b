"""Several hosts on one machine: network namespaces, joined by a bridge in one of their own."""

import subprocess
import uuid
from contextlib import ExitStack, contextmanager


class NoNamespacesError(Exception):
    pass


def _ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, text=True)


class Hosts:
    def __init__(self, names, stack):
        self._prefix, self._stack = f"fern-{uuid.uuid4().hex[:8]}-", stack
        self.addresses = {name: f"10.77.0.{number}" for number, name in enumerate(names, 1)}
        for name in ("switch", *names):
            _ip("netns", "add", self._prefix + name)
            stack.callback(_ip, "netns", "delete", self._prefix + name)
        self.ip("switch", "link add hub up type bridge")
        for name, address in self.addresses.items():
            self.ip(
                "switch", f"link add {name} type veth peer name eth0 netns {self._prefix}{name}"
            )
            self.ip("switch", f"link set {name} master hub up")
            for command in (
                "link set lo up",
                "link set eth0 up",
                f"addr add {address}/24 dev eth0",
            ):
                self.ip(name, command)

    def ip(self, host, command):
        _ip("-n", self._prefix + host, *command.split())

    def cut_off(self, host):
        """Its packets vanish from now on, and neither end is told."""
        self.ip("switch", f"link set {host} nomaster")

    def start(self, host, *command, **options):
        """Start a program on a host. It is killed when the hosts are taken down."""
        inside = ["ip", "netns", "exec", self._prefix + host, *map(str, command)]
        process = self._stack.enter_context(subprocess.Popen(inside, **options))
        self._stack.callback(process.kill)
        return process


@contextmanager
def hosts_named(*names):
    with ExitStack() as stack:
        try:
            hosts = Hosts(names, stack)
        except (OSError, subprocess.CalledProcessError) as error:
            raise NoNamespacesError(getattr(error, "stderr", None) or error) from error
        yield hosts
