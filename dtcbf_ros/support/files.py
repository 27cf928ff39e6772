"""Finding, decoding and naming the files that users give and get."""

import codecs
import itertools
import re
import tempfile
from pathlib import Path
from typing import Any

import yaml

from dtcbf_ros.errors import InputError

_LARGEST_YAML, _DEEPEST, _MOST_NODES = 2 << 20, 40, 100_000  # bytes; levels; values, with aliases written out
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def share_folder() -> Path:
    """Return the folder that holds config/, launch/ and msg/, in a checkout or an installation."""
    parents = Path(__file__).absolute().parents
    for folder in (parents[2], *(parent / "share" / "dtcbf_ros" for parent in parents)):
        if (folder / "config" / "default.yaml").is_file():
            return folder
    raise FileNotFoundError(f"share/dtcbf_ros is missing from the installation at {parents[0]}")


def find_file(name_or_path: str | Path, shipped: str, kind: str) -> Path:
    """Resolve the name of a YAML file in the shipped folder `shipped`, or else a path."""
    names = {path.stem: path for path in sorted((share_folder() / shipped).glob("*.yaml"))}
    path = names.get(str(name_or_path), Path(name_or_path).expanduser())
    if not path.exists():
        raise InputError(f"no {kind} '{name_or_path}': give a file, or one of {', '.join(names)}")
    return path


def read_text(path: Path, most: int = _LARGEST_YAML) -> str:
    """Read a text file of at most so many bytes in UTF-8, UTF-16, UTF-32 or Latin-1, with any line ends."""
    return decoded(path, most)[0]


def decoded(path: Path, most: int = _LARGEST_YAML) -> tuple[str, bool]:
    """The same, and whether the file showed its encoding."""
    try:
        with path.open("rb") as file:
            data = b"" if (size := path.stat().st_size) > most else file.read(size + 1 if size else most + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if max(size, len(data)) > most:
        raise InputError(f"{path}: the file is larger than {most >> 20} MB, the limit for its kind")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be"
    try:
        text, certain = data.decode(encoding), True
    except UnicodeDecodeError:
        # Names and numbers are ASCII in every code page, so only comments can come out wrong.
        text, certain = re.sub(r"[\x80-\x9f]", "?", data.decode("latin-1")), False
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a"), certain


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would keep the last, and what would take it too long.

    As in YAML 1.2, 010 is ten, and a date or a time of day is text. So is whatever a `name` or a `route` is.
    """

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._nodes = 0
        self._sizes: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        alias, mark, before = self.check_event(yaml.AliasEvent), self.peek_event().start_mark, self._nodes
        self._depth += 1
        if self._depth > _DEEPEST:
            raise yaml.MarkedYAMLError(problem=f"it is nested more than {_DEEPEST} deep", problem_mark=mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        self._nodes += self._sizes.get(id(node), _MOST_NODES) if alias else 1
        self._sizes.setdefault(id(node), self._nodes - before)
        if self._nodes > _MOST_NODES:
            problem = f"with its aliases written out, it has more than {_MOST_NODES:,} values"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        if isinstance(node, yaml.ScalarNode) and not alias and node.value:
            kind = node.tag.rpartition(":")[2]
            if (
                kind == "timestamp"
                or (kind in ("int", "float") and ":" in node.value)
                or getattr(index, "value", "") in ("name", "route")
            ):
                node.tag = self.DEFAULT_SCALAR_TAG
            elif kind == "int":
                node.value = re.sub(r"^([-+]?)[0_]+(?=\d)", r"\1", node.value)
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def parse_yaml(text: str, source: str | Path) -> Any:
    """Parse YAML, naming `source` and the line in any error."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: {error.problem}") from error
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError, OverflowError) as error:
        raise InputError(f"{source}: {str(error).partition(chr(10))[0]}") from error


def check_new(name: str | Path) -> Path:
    """Refuse a file that exists, or that could not be written."""
    path = Path(name).expanduser()
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and is never overwritten: choose another name")
    return check_writable(path)


def check_writable(path: Path) -> Path:
    """Find out now, and not after the work, whether this file can be written."""
    try:
        with path.open("r+b") if path.exists() else tempfile.TemporaryFile(dir=path.parent):
            return path
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from error


def unused_path(path: Path) -> Path:
    """Return `path`, or the first of name-2, name-3, ... that does not exist yet."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(candidate for candidate in itertools.chain([path], numbered) if not candidate.exists())
