"""Hosts on this machine: network namespaces on a bridge, with no route to anything else."""

import shutil
from contextlib import ExitStack, contextmanager
from uuid import uuid4

from tests.services import finish, require


def _ip(*arguments):
    finish("ip", *arguments, check=True)


@contextmanager
def hosts(count):
    """Gives each host's address, and the words that run a command on it."""
    names = [f"distsig-{uuid4().hex[:8]}" for _ in range(count + 1)]
    hub = names[0]
    require(shutil.which("ip") and not finish("ip", "netns", "add", hub).returncode, "namespaces")
    with ExitStack() as stack:
        stack.callback(_ip, "netns", "delete", hub)
        _ip("-n", hub, "link", "add", "hub", "up", "type", "bridge")
        for i, name in enumerate(names[1:], start=1):
            _ip("netns", "add", name)
            stack.callback(_ip, "netns", "delete", name)
            _ip("-n", hub, "link", "add", f"to{i}", "type", "veth", "peer", "eth0", "netns", name)
            _ip("-n", hub, "link", "set", f"to{i}", "master", "hub", "up")
            _ip("-n", name, "address", "add", f"10.77.0.{i}/24", "dev", "eth0")
            for link in ("lo", "eth0"):
                _ip("-n", name, "link", "set", link, "up")
        # Not `ip netns exec`, which mounts a /sys without the cgroups that slurmd looks for.
        enter = [("nsenter", f"--net=/run/netns/{name}") for name in names[1:]]
        yield [(f"10.77.0.{i}", words) for i, words in enumerate(enter, start=1)]
