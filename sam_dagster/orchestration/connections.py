"""Keeps Dagster's SQLite event log open for the length of a build.

Dagster makes a new engine and connection for every statement, which is a quarter of a build's time,
and it has no setting for that. This changes one storage object, in our own process only.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import dagster as dg
import sqlalchemy

_NEEDED = ("_connect", "_db_lock", "_initdb", "_initialized_dbs", "conn_string_for_shard")


@contextmanager
def kept_open(instance: dg.DagsterInstance) -> Iterator[None]:
    storage: Any = instance.event_log_storage
    if not all(hasattr(storage, name) for name in _NEEDED):
        yield
        return
    engines: dict[str, sqlalchemy.Engine] = {}

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        with storage._db_lock:
            if shard not in engines:
                address = storage.conn_string_for_shard(shard)
                engines[shard] = sqlalchemy.create_engine(address, connect_args={"timeout": 30})
                if shard not in storage._initialized_dbs:
                    storage._initdb(engines[shard])
                    storage._initialized_dbs.add(shard)
                # With a write-ahead log, a power cut can then lose events, but damages nothing.
                with engines[shard].connect() as connection:
                    connection.exec_driver_sql("PRAGMA synchronous=NORMAL")
            with engines[shard].begin() as connection:
                yield connection

    storage._connect, storage.has_table = connect, cache(storage.has_table)
    try:
        yield
    finally:
        del storage._connect, storage.has_table
        for engine in engines.values():
            engine.dispose()
