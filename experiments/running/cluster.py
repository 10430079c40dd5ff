"""Join a Ray cluster that the user runs, or say soon why not."""

import logging
import re
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...core.errors import InputError, VppsimError
from .local_ray import QUIET, environment, ray_is_running, sigterm_restored

SECONDS_TO_ANSWER = 10
SECONDS_TO_JOIN = 60

_JOIN_HERE = "on the head node, or first join this machine: ray start --address=HEAD --num-cpus=0"
_TRIAL = "import ray, sys; ray.init(address=sys.argv[1], logging_level='ERROR'); ray.shutdown()"


@contextmanager
def cluster_session(address: str, versions: Mapping[str, str]) -> Iterator[None]:
    """Be a driver of that cluster, whose nodes must have these versions of packages."""
    if ray_is_running():
        raise InputError("address: this process is on a Ray already. Leave out the address.")
    if address != "auto":
        _knock(address)
    with sigterm_restored():
        with environment(QUIET):
            _try_joining(address)
            import ray

            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        try:
            _check_nodes(address, versions)
            yield
        finally:
            ray.shutdown()


def _knock(address: str) -> None:
    # Given other words, such as "local", Ray would start a cluster of its own.
    parts = re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", address)
    if address.startswith("ray://"):
        raise InputError(
            f"--address {address}: Ray Client cannot stream results. Give the head's HOST:PORT, "
            f"and run {_JOIN_HERE}"
        )
    if not parts or int(parts[2]) > 65535:
        raise InputError(f"--address {address}: write it as HOST:PORT, or as auto.")
    try:
        socket.create_connection((parts[1].strip("[]"), int(parts[2])), SECONDS_TO_ANSWER).close()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"--address {address}: nothing answers there ({error}). "
            "Give the address that `ray start --head` printed."
        ) from None


def _try_joining(address: str) -> None:
    """In a process of its own, because Ray may retry for many minutes, or abort."""
    command = [sys.executable, "-P", "-c", _TRIAL, address]
    try:
        trial = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=SECONDS_TO_JOIN
        )
    except subprocess.TimeoutExpired:
        cause = f"no Ray let this process join within {SECONDS_TO_JOIN} s."
    else:
        if trial.returncode == 0:
            return
        last = re.findall(r"^[\w.]*(?:Error|Exception): .*", trial.stderr, re.M | re.S)
        cause = f"Ray could not join. {(last[0] if last else trial.stderr)[-600:].strip()}"
    raise InputError(
        f"--address {address}: {cause}\nCheck it with `ray status`. Run vppsim {_JOIN_HERE}"
    )


def _check_nodes(address: str, versions: Mapping[str, str]) -> None:
    import ray
    from ray.exceptions import RayError
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    packages = list(versions)

    def installed() -> dict[str, str]:  # nested, so that it runs where vppsim is missing
        from importlib.metadata import Distribution

        found = {name: next(iter(Distribution.discover(name=name)), None) for name in packages}
        return {name: package.version if package else "none" for name, package in found.items()}

    nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]
    if not nodes:
        raise InputError(f"--address {address}: the cluster has no CPU. Start a worker node.")
    remote: Any = ray.remote(installed)
    places = [NodeAffinitySchedulingStrategy(node["NodeID"], soft=False) for node in nodes]
    asked = [remote.options(num_cpus=0, scheduling_strategy=place).remote() for place in places]
    try:
        answers: Any = ray.get(asked, timeout=SECONDS_TO_JOIN)
    except RayError as error:
        raise VppsimError(f"--address {address}: a node does not run tasks. {error}") from None
    if lines := [
        f"  {node['NodeManagerAddress']} has {name} {answer[name]}; this machine has {wanted}"
        for node, answer in zip(nodes, answers, strict=True)
        for name, wanted in versions.items()
        if answer[name] != wanted
    ]:
        title = f"--address {address}: install the same versions on every node."
        raise InputError("\n".join([title, *lines[:20]]))
