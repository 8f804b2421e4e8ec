"""Serves the Dagster UI and daemon on loopback, and reloads them when a recipe changes shape."""

import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

import dagster as dg

from sam_dagster.model.errors import InputError, SamError
from sam_dagster.model.log import logger
from sam_dagster.model.settings import HOME_VARIABLE
from sam_dagster.orchestration.instance import home, open_instance
from sam_dagster.project.graph import Project
from sam_dagster.project.store import digest

PROJECTS_VARIABLE = "SAMD_PROJECTS"
HOST = "127.0.0.1"
_LOCATION = "sam_dagster.orchestration.served"
_RELOAD = (
    f'mutation {{ reloadRepositoryLocation(repositoryLocationName: "{_LOCATION}") '
    "{ __typename } }"
)
_POLL_SECONDS = 2
if sys.platform == "win32":  # SIGTERM there is a kill, which would orphan the server's children.
    _STOP, _OWN_GROUP = signal.CTRL_BREAK_EVENT, subprocess.CREATE_NEW_PROCESS_GROUP
else:
    _STOP, _OWN_GROUP = signal.SIGTERM, 0


def _shapes(folders: Sequence[Path]) -> str:
    shapes = []
    for folder in folders:
        try:
            project = Project(folder)
            shapes.append([project.shape(), [step.description for step in project.steps.values()]])
        except SamError as error:
            shapes.append([str(error)])
    return digest(shapes)


def _ask(port: int, query: str) -> bool:
    """Whether our own server took the query."""
    with (
        suppress(OSError, http.client.HTTPException),
        closing(http.client.HTTPConnection(HOST, port, timeout=120)) as server,
    ):
        server.request(
            "POST", "/graphql", json.dumps({"query": query}), {"Content-Type": "application/json"}
        )
        return server.getresponse().status == http.client.OK
    return False


def _check_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        raise InputError(
            f"Port {port} is in use or not allowed. Choose another with --port."
        ) from None


def serve(folders: Sequence[Path], port: int, on_ready: Callable[[str], object]) -> None:
    """Runs until interrupted."""
    _check_port(port)
    history = home()
    open_instance().dispose()
    with dg.DagsterInstance.from_config(str(history)) as instance:
        if instance.telemetry_enabled:
            logger.warning(
                (
                    "Warning: %s leaves Dagster's telemetry on. Nothing is sent from here, but "
                    "another Dagster process could send what is logged. Add "
                    "the line: telemetry: {enabled: false}"
                ),
                history / "dagster.yaml",
            )
    log_path, shapes = history / f"ui-{port}.log", _shapes(folders)
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "-m",
        _LOCATION,
        "-h",
        HOST,
        "-p",
        str(port),
        "--log-level",
        "warning",
    ]
    variables = {
        HOME_VARIABLE: str(history),
        PROJECTS_VARIABLE: json.dumps([str(folder) for folder in folders]),
    }
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with log_path.open("wb") as log:
        server = subprocess.Popen(
            command,
            env=os.environ | variables,
            cwd=history,
            stdout=log,
            stderr=log,
            creationflags=_OWN_GROUP,
        )
        try:
            while server.poll() is None and not _ask(port, "{ version }"):
                time.sleep(0.5)
            if server.poll() is None:
                on_ready(f"http://{HOST}:{port}")
            while server.poll() is None:
                time.sleep(_POLL_SECONDS)
                now = _shapes(folders)
                if now != shapes and _ask(port, _RELOAD):
                    shapes = now
                    logger.info("A recipe changed, and its definitions were reloaded.")
            raise InputError(f"The Dagster server stopped. Its log is {log_path}")
        except KeyboardInterrupt:
            pass
        finally:
            server.send_signal(_STOP)
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                server.wait(60)
