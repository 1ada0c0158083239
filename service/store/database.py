"""The SQLite file: its tables, its version, and transactions that many threads can share."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sdpmesh.service.store.disk import reporting_full_disk
from sdpmesh.solver.core.errors import InputError

# Entry k takes a store from version k to k + 1. Append to this list; never edit a released entry.
MIGRATIONS: Sequence[str] = (
    """
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        owner TEXT NOT NULL,
        state TEXT NOT NULL,
        priority INTEGER NOT NULL,
        cancel_requested INTEGER NOT NULL DEFAULT 0,
        attempts INTEGER NOT NULL DEFAULT 0,
        submitted_at REAL NOT NULL,
        queued_at REAL NOT NULL,
        started_at REAL,
        ended_at REAL,
        idempotency_key TEXT,
        fingerprint TEXT NOT NULL,
        name TEXT NOT NULL,
        file_name TEXT NOT NULL,
        file_bytes INTEGER NOT NULL,
        estimated_bytes INTEGER NOT NULL,
        options TEXT NOT NULL,
        problem TEXT NOT NULL,
        notes TEXT NOT NULL DEFAULT '[]',
        progress TEXT,
        result TEXT,
        error TEXT,
        UNIQUE (owner, idempotency_key)
    );
    CREATE INDEX queue ON jobs (state, priority DESC, queued_at);
    CREATE INDEX by_owner ON jobs (owner);
    CREATE INDEX by_owner_and_state ON jobs (owner, state);
    CREATE INDEX by_end ON jobs (ended_at);
    CREATE TABLE iterations (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        number INTEGER NOT NULL,
        record TEXT NOT NULL,
        PRIMARY KEY (job, number)
    ) WITHOUT ROWID;
    """,
)


class Database:
    """One connection writes and another reads, so that a status poll never waits for the disk to sync."""

    def __init__(self, path: Path, migrations: Sequence[str] = MIGRATIONS) -> None:
        try:
            self._writer, self._reader = _connect(path), _connect(path)
            _migrate(self._writer, path, migrations)
        except sqlite3.DatabaseError as error:
            raise InputError(f"cannot open the job store {path}: {error}") from None
        self._writing, self._reading = threading.Lock(), threading.Lock()

    def close(self) -> None:
        with self._writing, self._reading:
            self._reader.close()
            self._writer.close()

    @contextmanager
    def read(self) -> Iterator[sqlite3.Connection]:
        """All queries inside see the same moment."""
        with self._reading, self._reader:
            self._reader.execute("BEGIN")
            yield self._reader

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """All or nothing. A transaction that is not `durable` survives a crash, but maybe not a loss of power."""
        with self._writing, reporting_full_disk(), self._writer:
            self._writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._writer.execute("BEGIN IMMEDIATE")
            yield self._writer


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA foreign_keys = ON")
    return connection


def _migrate(connection: sqlite3.Connection, path: Path, migrations: Sequence[str]) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > len(migrations):
        raise InputError(
            f"the job store {path} has version {version}, and this sdpmesh knows versions up to {len(migrations)}: "
            "upgrade sdpmesh, or choose another --data-dir"
        )
    for reached, script in enumerate(migrations[version:], start=version + 1):
        with connection:
            connection.executescript(f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {reached};")
