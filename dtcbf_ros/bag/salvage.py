"""Reads what is left of a storage file that was cut short, which rosbags refuses as a whole."""

import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard

Record = tuple[str, str, int, bytes]  # topic, type, time, data
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_LARGEST_RECORD = 1 << 30


def salvage(path: Path) -> Iterator[Record]:
    """Yield the messages up to the damage."""
    with suppress(
        sqlite3.DatabaseError, struct.error, KeyError, UnicodeDecodeError, RuntimeError, zstandard.ZstdError
    ):
        yield from _mcap(path) if path.suffix == ".mcap" else _sqlite(path)


def _sqlite(path: Path) -> Iterator[Record]:
    # A recorder that was killed leaves its last messages in the write-ahead log.
    mode = "mode=rw" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # tolerates a file shorter than its header says
        topics = {
            key: (name, kind) for key, name, kind in database.execute("SELECT id, name, type FROM topics")
        }
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages NOT INDEXED"):
            yield *topics[key], time, data


def _mcap(path: Path) -> Iterator[Record]:
    schemas: dict[int, str] = {0: ""}
    channels: dict[int, tuple[str, str]] = {}
    with path.open("rb") as file:
        file.read(8)
        for code, body in _records(file):
            key = struct.unpack_from("<H", body)[0]
            if code == _SCHEMA:
                schemas[key] = _text(body, 2)
            elif code == _CHANNEL:
                channels[key] = _text(body, 4), schemas[struct.unpack_from("<H", body, 2)[0]]
            else:
                yield *channels[key], struct.unpack_from("<Q", body, 6)[0], body[22:]


def _records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Whole schemas, channels and messages, those in a broken last chunk included."""
    while len(head := stream.read(9)) == 9:
        code, length = struct.unpack("<BQ", head)
        body = stream.read(min(length, _LARGEST_RECORD))
        if code == _CHUNK:
            compression = _text(body, 28)
            content = body[40 + len(compression) :]
            if compression == "zstd":
                content = zstandard.ZstdDecompressor().decompressobj().decompress(content)
            elif compression == "lz4":
                content = lz4.frame.LZ4FrameDecompressor().decompress(content)
            yield from _records(io.BytesIO(content))
        elif code in (_SCHEMA, _CHANNEL, _MESSAGE) and len(body) == length:
            yield code, body


def _text(body: bytes, start: int) -> str:
    return body[start + 4 : start + 4 + struct.unpack_from("<I", body, start)[0]].decode()
