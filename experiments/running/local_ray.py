"""Start a private Ray that talks to this machine only, and leave no trace of it."""

import logging
import os
import secrets
import shutil
import signal
import site
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from pathlib import Path

from ...core.errors import VppsimError

KNOWN_RAY = "2.61"
"""The release that was traced, and connects to loopback only when started as it is here."""
_PRIVATE_NAMES = {
    "ray._private.ray_constants": "ENABLE_RAY_CLUSTER",
    "ray._raylet": "AuthenticationTokenLoader.reset_cache",
}
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` copies the working folder to workers
}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def ray_is_running() -> bool:
    """Whether the user has already started or joined a Ray in this process."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def require_known_ray() -> None:
    """Another Ray might listen on the network, or call outside addresses, and not say so."""
    remedy = f"Install 'ray=={KNOWN_RAY}.*', or give --backend local."
    with environment(QUIET | _LOOPBACK):
        for module, name in _PRIVATE_NAMES.items():
            try:
                reduce(getattr, name.split("."), import_module(module))
            except (ImportError, AttributeError):
                raise VppsimError(
                    f"Ray was not started: it lacks {module}.{name}, which vppsim needs to keep "
                    f"it to this machine. {remedy}"
                ) from None
    found = sys.modules["ray"].__version__
    if not found.startswith(f"{KNOWN_RAY}."):
        raise VppsimError(
            f"Ray was not started: vppsim cannot keep version {found} to this machine. {remedy}"
        )


@contextmanager
def ray_session(workers: int) -> Iterator[None]:
    """The user's Ray if there is one; otherwise our own, for the length of the block."""
    if ray_is_running():
        yield
        return
    require_known_ray()
    home = _private_home()
    with sigterm_restored():
        _start(workers, home)
        try:
            yield
        finally:
            import ray

            ray.shutdown(wait_for_processes=True)
            _forget_token()
            # Only now: a Ray process that outlived the folder would ask those addresses.
            shutil.rmtree(home, ignore_errors=True)


def _private_home() -> Path:
    home = Path(tempfile.mkdtemp(prefix="vppsim-ray-"))
    # Ray asks cloud metadata addresses where it runs unless it finds this file in HOME.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    token = home / ".ray" / "auth_token"
    token.parent.mkdir(mode=0o700)
    token.touch(mode=0o600)
    token.write_text(secrets.token_hex(32))
    return home


def _start(workers: int, home: Path) -> None:
    settings = {
        **QUIET,
        **_LOOPBACK,
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user`, under the real HOME
        "HOME": str(home),
        "USERPROFILE": str(home),
    }
    with environment(settings):
        import ray
        from ray._private import ray_constants

        # Ray reads the loopback setting on import, which the user may have done already.
        before, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
        try:
            _forget_token()
            ray.init(
                address="local",
                num_cpus=workers,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
            )
        finally:
            ray_constants.ENABLE_RAY_CLUSTER = before


def _forget_token() -> None:
    """Ray caches the access token that it keeps in HOME; each private Ray has its own."""
    from ray._raylet import AuthenticationTokenLoader  # pyright: ignore[reportAttributeAccessIssue]

    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def environment(settings: dict[str, str]) -> Iterator[None]:
    """Set variables; afterwards undo that, and whatever Ray has set."""
    before = dict(os.environ)
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def sigterm_restored() -> Iterator[None]:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
