"""Whatever a file holds, it gives a result or one line that says why not, and nothing is lost."""

import csv
import json
from contextlib import suppress

import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType, Writer
from support import ROOT

from dtcbf_ros import InputError, load_config
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.cli.main import main
from dtcbf_ros.road.line.loading import load_road
from dtcbf_ros.sim.scenario import load_scenario

TABLE = "\n".join(
    ["# lap", "x;y;w_tr_left_m;w_tr_right_m", *(f"{3 * i},5;{i * i / 50};3;3" for i in range(20))]
)
NETWORK = """<OpenDRIVE><road id="1" length="50"><planView><geometry s="0" x="0" y="0" hdg="0" length="50">
<spiral curvStart="0" curvEnd="0.01"/></geometry></planView><lanes><laneSection s="0"><right>
<lane id="-1" type="driving"><width sOffset="0" a="4" b="0" c="0" d="0"/></lane></right></laneSection></lanes>
</road></OpenDRIVE>"""
WORDS = [
    b"nan",
    b"1e999",
    b"-",
    b"0",
    b"9",
    b"\n",
    b",",
    b'"',
    b"[",
    b": ",
    b"&a",
    b"*a",
    b"!!set ",
    b"\xff" * 8,
]


def damaged(sound):
    """Any bytes, or a sound file with some of its bytes replaced."""
    edit = st.tuples(
        st.integers(0, len(sound)), st.integers(0, 9), st.sampled_from(WORDS) | st.binary(max_size=6)
    )

    def applied(edits):
        data = sound
        for start, length, new in edits:
            data = data[:start] + new + data[start + (length or len(new)) :]
        return data

    return st.lists(edit, min_size=1, max_size=3).map(applied) | st.binary()


def messages(path):
    with Bag(path) as bag:
        return list(bag.messages({topic: topic for topic, _ in bag.topics})), bag.warnings


def write_mcap(path, **options):
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=200, **options)
        writer.start("ros2")
        known = writer.register_channel(
            "/a", "cdr", writer.register_schema("std_msgs/msg/Bool", "ros2msg", b"")
        )
        other = writer.register_channel("/b", "json", writer.register_schema("Odd", "jsonschema", b"{}"))
        for time in range(30):
            writer.add_message(known, time, b"\0\1\0\0" + bytes([time % 2]), time)
            writer.add_message(other, time, b"{}", time)
        writer.finish()
    return path


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    assert main(["sim", "--duration=0.1", "--storage=sqlite3", f"--record={folder / 'bag'}"]) == 0
    plain = write_mcap(folder / "sound.mcap", compression=CompressionType.NONE).read_bytes()
    return folder, {
        "road.csv": (load_road, TABLE.replace(".", ",").encode()),
        "road.xodr": (load_road, NETWORK.encode()),
        "car.yaml": (load_config, (ROOT / "config" / "racecar.yaml").read_bytes()),
        "scenario.yaml": (load_scenario, (ROOT / "config" / "scenarios" / "traffic.yaml").read_bytes()),
        "plain.mcap": (messages, plain),
        "chunks.mcap": (messages, write_mcap(folder / "sound.mcap").read_bytes()),
        "packed.mcap.zstd": (messages, zstandard.compress(plain)),
        "bag.db3": (messages, next((folder / "bag").glob("*.db3")).read_bytes()),
    }


@pytest.mark.parametrize(
    "name",
    [
        "road.csv",
        "road.xodr",
        "car.yaml",
        "scenario.yaml",
        "plain.mcap",
        "chunks.mcap",
        "packed.mcap.zstd",
        "bag.db3",
    ],
)
@settings(max_examples=100)
@given(data=st.data())
def test_any_bytes_give_a_result_or_an_input_error(samples, name, data):
    path, (read, sound) = samples[0] / name, samples[1][name]
    if not path.exists():
        path.write_bytes(sound)
        assert read(path)
    path.write_bytes(data.draw(damaged(sound)))
    with suppress(InputError):
        assert read(path)


@pytest.mark.parametrize(
    "options",
    [
        {"index_types": IndexType.NONE},
        {"index_types": IndexType.CHUNK, "compression": CompressionType.LZ4},
        {"use_chunking": False, "use_statistics": False},
    ],
)
def test_an_mcap_needs_no_index_and_may_hold_other_schemas(tmp_path, options):
    with Bag(write_mcap(tmp_path / "bag.mcap", **options)) as bag:
        assert [message.data for *_, message in bag.messages({"/a": ""})] == [False, True] * 15
        assert bag.warnings == []


@pytest.mark.parametrize(
    "text, cause",
    [
        ("a: " + "[" * 900 + "]" * 900, "nested"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30)), "aliases"),
        ("#" * (3 << 20), "larger than 2 MB"),
    ],
    ids=["deep", "aliases", "large"],
)
def test_yaml_past_a_limit_is_refused(dtcbf, tmp_path, text, cause):
    (tmp_path / "car.yaml").write_text(text)
    status, _, error = dtcbf("check", tmp_path / "car.yaml")
    assert status == 2 and cause in error and error.count("\n") == 1


def test_a_bag_that_unpacks_without_end_leaves_no_scratch_file(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr("dtcbf_ros.bag.reader._UNPACKED", 1 << 20)
    (tmp_path / "bag.mcap.zstd").write_bytes(zstandard.compress(b"\x89MCAP0\r\n" + bytes(20 << 20)))
    with pytest.raises(InputError, match="unpacks to more"):
        Bag(tmp_path / "bag.mcap.zstd")
    assert not list((tmp_path / "scratch").iterdir())


def test_a_sweep_past_the_limit_is_refused_with_its_size(dtcbf, tmp_path):
    values = ",".join(str(1 + step / 100) for step in range(100))
    grids = [
        f"--grid={name}={values}" for name in ("law.bandwidth", "barrier.approach_rate", "limits.max_jerk")
    ]
    assert "1,000,000 runs" in dtcbf("sweep", *grids, "--out", tmp_path)[2]


@pytest.mark.parametrize("name", ["from $5 to $10", "run_$A_$B", "2024-05-17", "010"])
def test_a_name_stays_as_typed_and_a_leading_zero_is_no_octal(dtcbf, tmp_path, name):
    (tmp_path / "run.yaml").write_text(f"name: {name}\nspeed: 010\nduration: 0.5\n")
    status, output, _ = dtcbf("sim", tmp_path / "run.yaml", "--report", tmp_path / "run.svg", "--json")
    summary = json.loads(output)
    assert (status, summary["scenario"], summary["distance"]) == (0, name, pytest.approx(5, abs=0.11))
    assert name in (tmp_path / "run.svg").read_text()


def test_a_sweep_writes_no_formula_joins_its_grids_and_keeps_an_edited_table(dtcbf, tmp_path):
    (tmp_path / "run.yaml").write_text("name: =1+1\nduration: 0.1\n")
    grids = "--grid=barrier.margin=0.1,0.2", "--grid=barrier.margin=0.3"
    words, table = (
        ("sweep", tmp_path / "run.yaml", *grids, "--jobs=1", "--out", tmp_path / "out"),
        "out/runs.csv",
    )
    dtcbf(*words)
    assert [row["scenario"] for row in csv.DictReader((tmp_path / table).read_text().splitlines())] == [
        "'=1+1"
    ] * 3
    (tmp_path / table).write_text("mine")
    assert "runs-2.csv" in dtcbf(*words)[2] and (tmp_path / table).read_text() == "mine"


def test_a_report_is_checked_before_the_run_and_its_failure_costs_no_summary(dtcbf, tmp_path, monkeypatch):
    status, output, error = dtcbf("sim", "--report", tmp_path / "missing" / "run.png")
    assert (status, output) == (2, "") and "missing" in error

    def full_disk(*_, **__):
        raise OSError("No space left on device")

    (tmp_path / "run.png").write_text("mine")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full_disk)
    status, output, error = dtcbf("sim", "--duration=0.1", "--report", tmp_path / "run.png")
    assert status == 2 and "largest offset" in output and "No space" in error
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
