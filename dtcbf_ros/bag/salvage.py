"""Reads what is left of an sqlite3 file that was cut short, which rosbags refuses as a whole."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from dtcbf_ros.bag.mcap import Record


def salvage(path: Path) -> Iterator[Record]:
    """Yield the messages up to the damage."""
    # A recorder that was killed leaves its last messages in the write-ahead log.
    mode = "mode=rw" if Path(f"{path}-wal").exists() else "immutable=1"
    with (
        suppress(sqlite3.Error, KeyError, UnicodeDecodeError, MemoryError),
        closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as database,
    ):
        database.execute("PRAGMA writable_schema = ON")  # tolerates a file shorter than its header says
        topics = {
            key: (str(name), str(kind))
            for key, name, kind in database.execute("SELECT id, name, type FROM topics")
        }
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages NOT INDEXED"):
            if isinstance(time, int) and isinstance(data, bytes):
                yield *topics[key], time, data
