"""Opens a rosbag2 in any of its forms, or a ROS 1 bag, and accounts for every message that it declares."""

import itertools
import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import zstandard
from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2 import Reader

from dtcbf_ros.bag.mcap import MAGIC, Mcap, Record, unzstd
from dtcbf_ros.bag.salvage import salvage
from dtcbf_ros.bag.types import ros1_typestore, typestore
from dtcbf_ros.errors import InputError
from dtcbf_ros.support.files import parse_yaml, read_text

_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag")
_LARGEST_MESSAGE, _UNPACKED, _TIGHTEST = 64 << 20, 256 << 20, 200  # bytes; bytes, and times the packed size
_ZSTD = b"\x28\xb5\x2f\xfd"


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == "metadata.yaml" or path.name.endswith(_ENDINGS)


def _unpack(part: Path, target: Path) -> None:
    """As much as is whole. No recording packs as tightly as the limit allows."""
    most, start = (
        _UNPACKED + _TIGHTEST * part.stat().st_size,
        MAGIC if target.suffix == ".mcap" else b"SQLite f",
    )
    with part.open("rb") as packed, target.open("wb") as plain, suppress(zstandard.ZstdError):
        reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
        while block := reader.read(1 << 17):
            if not plain.tell() and not block.startswith(start):
                raise InputError(f"{part}: unpacked, it does not start as a {target.suffix} file does")
            if plain.tell() > most:
                raise InputError(
                    f"{part} unpacks to more than {_TIGHTEST} times its size, which is the limit"
                )
            plain.write(block)


def _reader(part: Path) -> Any:
    return Ros1Reader(part) if part.suffix == ".bag" else Reader(part)


class Bag:
    """A context manager. `topics` maps (name, type) to a count; `warnings` says what is amiss.

    The storage files are opened one by one, as rosbags passes over a topic in silence when the
    metadata describes it differently.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        self.warnings: list[str] = []
        self.topics: Counter[tuple[str, str]] = Counter()
        self._scratch = tempfile.TemporaryDirectory()
        self._declared, self._read = 0, 0
        self._mcaps: dict[Path, Mcap] = {}
        try:
            self._parts = [self._unpacked(part) for part in self._find_parts()]
            self._damaged = {part for part in self._parts if not self._count(part)}
            if self._damaged and not self.topics:
                raise InputError(f"{self.path}: no message can be read; it is damaged, or not a rosbag2")
        except BaseException:
            self._scratch.cleanup()
            raise

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    @property
    def progress(self) -> float:
        return self._read / max(1, self.topics.total())

    def messages(self, roles: Mapping[str, str]) -> Iterator[tuple[str, int, Any]]:
        """Yield (role, time of recording, message) for the topics that `roles` maps to a role."""
        self._read = 0
        for part in self._parts:
            decode = (
                ros1_typestore().deserialize_ros1 if part.suffix == ".bag" else typestore().deserialize_cdr
            )
            for topic, kind, time, data in self._records(part):
                self._read += 1
                if topic in roles:
                    data = unzstd(data, _LARGEST_MESSAGE) if data[:4] == _ZSTD else data
                    if len(data) > _LARGEST_MESSAGE:
                        self._warn(
                            f"messages on {topic} of more than {_LARGEST_MESSAGE >> 20} MB were left out"
                        )
                        continue
                    try:
                        message = decode(data, kind)
                    except Exception:  # rosbags raises many kinds
                        self._warn(f"messages on {topic} that are not a valid {kind} were left out")
                    else:
                        yield roles[topic], time, message
        declared = max(self._declared, self.topics.total())
        if self._read < declared:
            self._warn(f"the bag declares {declared} messages, but only {self._read} can be read")

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _find_parts(self) -> list[Path]:
        path = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not path.exists():
            raise InputError(f"{path}: no such bag")
        if path.is_file() and not path.name.endswith(_ENDINGS):
            raise InputError(
                f"{path}: not a bag, which is a folder or a file ending in {', '.join(_ENDINGS)}"
            )
        if path.is_file():
            return [path]
        parts = [part for part in path.iterdir() if part.name.endswith(_ENDINGS)]
        parts = [part for part in parts if part.with_suffix("") not in parts]  # unpacked beside the packed
        parts.sort(key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part.name))
        if not parts:
            raise InputError(f"{path}: the folder holds no .mcap, .db3 or .bag file")
        if (path / "metadata.yaml").exists():
            try:
                metadata = parse_yaml(read_text(path / "metadata.yaml"), "metadata.yaml")
                self._declared = int(metadata["rosbag2_bagfile_information"]["message_count"])
            except (ValueError, TypeError, KeyError):
                self._warn("metadata.yaml is unreadable, so the bag's completeness cannot be checked")
        return parts

    def _unpacked(self, part: Path) -> Path:
        """Return a plain file, in the scratch folder if reading needs to change anything."""
        target, log = Path(self._scratch.name) / part.name.removesuffix(".zstd"), Path(f"{part}-wal")
        if part.suffix == ".zstd":
            _unpack(part, target)
        elif log.exists() and log.stat().st_size:
            shutil.copyfile(part, target)
            shutil.copyfile(log, f"{target}-wal")
        else:
            return part
        return target

    def _count(self, part: Path) -> bool:
        """Add a part's topics, and say whether it is intact."""
        if part.suffix == ".mcap":
            self._mcaps[part] = Mcap(part)
            if self._mcaps[part].intact:
                self.topics.update(self._mcaps[part].counts)
                return True
        elif not Path(self._scratch.name, f"{part.name}-wal").exists():
            with suppress(Exception), _reader(part) as reader:
                for entry in reader.connections:
                    self.topics[entry.topic, entry.msgtype] += entry.msgcount
                return True
        found = Counter((topic, kind) for topic, kind, _, _ in self._mcaps.get(part) or salvage(part))
        self.topics.update(found)
        self._warn(f"{part.name} is truncated or damaged; {found.total()} messages were recovered")
        return False

    def _records(self, part: Path) -> Iterator[Record]:
        done = 0
        if mcap := self._mcaps.get(part):
            yield from mcap
            if not mcap.intact and part not in self._damaged:
                self._warn(f"{part.name} is damaged")
            return
        if part not in self._damaged:
            try:
                with _reader(part) as reader:
                    for entry, time, data in reader.messages() if reader.connections else ():
                        done += 1
                        yield entry.topic, entry.msgtype, time, data
                return
            except Exception as error:  # the storage libraries raise many kinds
                self._warn(f"{part.name} is damaged: {error}")
        yield from itertools.islice(salvage(part), done, None)
