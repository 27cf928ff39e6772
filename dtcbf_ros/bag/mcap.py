"""Reads an MCAP file with or without its indexes, up to any damage, and within a limit on memory.

rosbags needs the indexes, refuses a whole file for one schema that it does not know, and unpacks any size.
"""

import heapq
import io
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame
import zstandard

from dtcbf_ros.errors import InputError

Record = tuple[str, str, int, bytes]  # topic, type, time, data
MAGIC = b"\x89MCAP0\r\n"
LARGEST_CHUNK, _LARGEST_OPEN = 256 << 20, 768 << 20  # bytes unpacked: of one, and of all that overlap in time
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _STATISTICS = 2, 3, 4, 5, 6, 11
_RUN = 1 << 20  # bytes of messages outside any chunk that are taken as one
_BROKEN = (struct.error, KeyError, UnicodeDecodeError, RuntimeError, EOFError, zstandard.ZstdError)


class _Piece(NamedTuple):
    """A chunk, or a run of records outside any."""

    time: int
    start: int
    length: int
    packed: bool


class Mcap:
    """`counts` maps (topic, type) to a number of messages. `intact` turns false when damage is met."""

    def __init__(self, path: Path) -> None:
        self._path, self._pieces, self.intact = path, list[_Piece](), False
        self._schemas, self._channels = {0: ""}, dict[int, tuple[int, str]]()
        self._numbers: dict[int, int] = {}
        with path.open("rb") as file, suppress(*_BROKEN):
            if file.read(8) == MAGIC:
                self._survey(file, path.stat().st_size)
        if not (self.intact and self._numbers and self._numbers.keys() <= self._channels.keys()):
            with path.open("rb") as file:
                self._numbers = Counter(
                    key for piece in self._pieces for _, _, key, _ in self._read(file, piece)
                )
        self.counts: Counter[tuple[str, str]] = Counter()
        for key in self._channels:
            self.counts[self._named(key)] += self._numbers.get(key, 0)

    def __iter__(self) -> Iterator[Record]:
        """In order of time, and of the file where that is the same."""
        coming, held = sorted(self._pieces, reverse=True), 0
        heap: list[tuple[int, tuple[int, int], int, bytes]] = []
        with self._path.open("rb") as file:
            while coming or heap:
                while coming and (not heap or (coming[-1].time <= heap[0][0] and held < _LARGEST_OPEN)):
                    for entry in self._read(file, coming.pop()):
                        heapq.heappush(heap, entry)
                        held += len(entry[3]) + 300
                if heap:
                    time, _, key, data = heapq.heappop(heap)
                    held -= len(data) + 300
                    if key in self._channels:
                        yield *self._named(key), time, data

    def _named(self, key: int) -> tuple[str, str]:
        schema, topic = self._channels[key]
        return topic, self._schemas.get(schema, "")

    def _survey(self, file: BinaryIO, size: int) -> None:
        """Note where the messages lie, without unpacking any."""
        while len(head := file.read(9)) == 9:
            (code, length), start = struct.unpack("<BQ", head), file.tell()
            body = file.read(min(length, size - start, 40 if code in (_CHUNK, _MESSAGE) else _RUN))
            if code == _FOOTER:
                self.intact = True
                return
            if code == _CHUNK:
                self._pieces.append(
                    _Piece(struct.unpack_from("<Q", body)[0], start, min(length, size - start), True)
                )
            elif code == _MESSAGE:
                time, last = struct.unpack_from("<Q", body, 6)[0], self._pieces[-1] if self._pieces else None
                if last and not last.packed and last.start + last.length == start - 9 and last.length < _RUN:
                    self._pieces[-1] = _Piece(
                        min(time, last.time), last.start, last.length + 9 + length, False
                    )
                else:
                    self._pieces.append(_Piece(time, start - 9, 9 + length, False))
            elif code == _STATISTICS:
                self._numbers = dict(
                    struct.iter_unpack("<HQ", body[46 : 46 + struct.unpack_from("<I", body, 42)[0]])
                )
            elif code in (_SCHEMA, _CHANNEL):
                self._define(code, body)
            if not code or start + length > size:
                return
            file.seek(start + length)

    def _define(self, code: int, body: bytes) -> None:
        key = struct.unpack_from("<H", body)[0]
        if code == _SCHEMA:
            self._schemas[key] = _text(body, 2)
        else:
            self._channels[key] = struct.unpack_from("<H", body, 2)[0], _text(body, 4)

    def _read(self, file: BinaryIO, piece: _Piece) -> Iterator[tuple[int, tuple[int, int], int, bytes]]:
        """The whole messages of a piece, each with its time, its place and its channel."""
        file.seek(piece.start)
        try:
            content, at = self._unpacked(file.read(min(piece.length, LARGEST_CHUNK + _RUN)), piece.packed), 0
            while at < len(content):
                code, length = struct.unpack_from("<BQ", content, at)
                body, at = content[at + 9 : at + 9 + min(length, len(content))], at + 9 + length
                if len(body) < length or not code:
                    raise EOFError
                if code == _MESSAGE:
                    key, _, time = struct.unpack_from("<HIQ", body)
                    yield time, (piece.start, at), key, body[22:]
                elif code in (_SCHEMA, _CHANNEL):
                    self._define(code, body)
        except _BROKEN:
            self.intact = False

    def _unpacked(self, body: bytes, packed: bool) -> bytes:
        if not packed:
            return body
        (size, checksum), compression = struct.unpack_from("<QI", body, 16), _text(body, 28)
        content = body[40 + len(compression) :]
        if compression == "zstd":
            content = unzstd(content, LARGEST_CHUNK)
        elif compression == "lz4":
            content = lz4.frame.LZ4FrameDecompressor().decompress(content, LARGEST_CHUNK + 1)
        if len(content) > LARGEST_CHUNK:
            raise InputError(
                f"{self._path.name} has a chunk that unpacks to more than {LARGEST_CHUNK >> 20} MB"
            )
        if len(content) != size or (checksum and zlib.crc32(content) != checksum):
            self.intact = False
        return content


def unzstd(data: bytes, most: int) -> bytes:
    """As much as can be unpacked, and at most a little more than `most` bytes."""
    found, reader = bytearray(), zstandard.ZstdDecompressor().stream_reader(io.BytesIO(data))
    with suppress(zstandard.ZstdError):
        while len(found) <= most and (block := reader.read(1 << 17)):
            found += block
    return bytes(found)


def _text(body: bytes, start: int) -> str:
    return body[start + 4 : start + 4 + struct.unpack_from("<I", body, start)[0]].decode()
