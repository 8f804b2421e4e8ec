"""Stays running, and rebuilds projects as their files change."""

import signal
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sam_dagster.api.building import Build, build_all
from sam_dagster.model.errors import SamError
from sam_dagster.project.graph import watched_paths, with_upstream

_POLL, _SETTLE, _UNFINISHED = 0.05, 0.1, 1.0
Tell = Callable[[Build | SamError], object]


def _state(paths: Iterable[Path]) -> dict[Path, object]:
    """A folder counts by its files' names, since its own time changes with every lock file."""
    found: dict[Path, object] = dict.fromkeys(paths)
    for path in found:
        with suppress(OSError):
            if path.is_dir():
                found[path] = sorted(own.name for own in path.iterdir() if own.name[0] not in "~.")
            else:
                found[path] = (stat := path.stat()).st_mtime_ns, stat.st_size
    return found


def _stops_within_a_line(path: Path) -> bool:
    with suppress(OSError):
        return path.suffix.lower() in (".csv", ".tsv") and path.read_bytes()[-1:] not in b"\r\n"
    return False


def _changes(folders: Sequence[Path], idle: Callable[[], bool] = bool) -> Iterator[None]:
    """Yields at once, then whenever files have changed and come to rest, or `idle` says so."""
    paths = watched_paths(folders)
    while True:
        before = _state(paths)
        yield
        # What a broken recipe no longer names stays watched, since that may be what is mended.
        paths |= watched_paths(folders)
        before = _state(paths) | before
        while (now := _state(paths)) == before and not idle():
            time.sleep(_POLL)
        while now != before:
            unfinished = any(
                _stops_within_a_line(path) for path in now if now[path] != before[path]
            )
            time.sleep(_UNFINISHED if unfinished else _SETTLE)
            before, now = now, _state(paths)


@contextmanager
def _until_stopped() -> Iterator[None]:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield


def _warm_up() -> None:
    from sam_dagster.orchestration import launching  # noqa: F401
    from sam_dagster.quality.validation import warm_up
    from sam_dagster.report import page  # noqa: F401

    warm_up()


def _build(folders: Sequence[Path], tell: Tell, force: bool, tags: dict[str, str]) -> None:
    try:
        for outcome in build_all(folders, force, hurry=True, tags=tags):
            tell(outcome)
    except SamError as error:
        tell(error)


def watch(folders: Sequence[Path], force: bool, tell: Tell, waiting: Callable[[], object]) -> None:
    with _until_stopped():
        _warm_up()
        for turn, _ in enumerate(_changes(folders)):
            _build(folders, tell, force and not turn, {})
            waiting()


def serve(folders: Sequence[Path], port: int, ready: Callable[[str], object], tell: Tell) -> None:
    """This process does the sensors' work, since it is loaded already and a new one is not."""
    from sam_dagster.orchestration.ui import serving

    folders = with_upstream(folders)
    with _until_stopped(), serving(folders, port) as server:
        _warm_up()
        ready(server.address)
        sensors: dict[Path, str | None] = {}
        asked = time.monotonic()

        def switched() -> bool:
            nonlocal asked
            if time.monotonic() < asked + 3:
                return False
            asked = time.monotonic()
            server.require_running()
            return sensors != {folder: server.sensor_of(folder) for folder in folders}

        for _ in _changes(folders, switched):
            for folder in folders:
                sensors[folder] = sensor = server.sensor_of(folder)
                if sensor:
                    _build([folder], tell, False, {"dagster/sensor_name": sensor})
            server.refresh()
