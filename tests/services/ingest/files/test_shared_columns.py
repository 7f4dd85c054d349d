import json

import pytest

T = 1_710_410_400


def table(names, first, level, count=30):
    rows = (",".join(map(str, [first + 2 * row, *[level + row / 100] * len(names)])) for row in range(count))
    return "\n".join([",".join(["time", *names]), *rows])


@pytest.fixture
def read_files(read_paths, tmp_path):
    def read_files(files, **settings):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content)
        reading = read_paths(*(tmp_path / name for name in files), **settings)
        return reading, {name for values in reading.values for name in values}

    return read_files


@pytest.mark.parametrize("first", [T, 0])
@pytest.mark.parametrize(
    "names", [("radio.csv", "wheel.csv"), ("log_7_radio_0.csv", "log_7_wheel_0.csv"), ("radio/hk.csv", "wheel/hk.csv")]
)
def test_files_over_the_same_time_are_merged_and_a_shared_name_is_kept_apart(read_files, first, names):
    reading, channels = read_files(
        {names[0]: table(["temp", "rssi"], first, 5), names[1]: table(["temp", "rpm"], first + 1, 40)}
    )
    assert channels == {"radio.temp", "wheel.temp", "rssi", "rpm"} and "'radio.temp'" in reading.said
    assert reading.column("wheel.temp")[:3] == [None, 40, None] and reading.times == sorted(reading.times)


def test_several_files_of_each_kind(read_files):
    files = {
        f"{kind}_{day}.csv": table(["n", own], T + 100 * day, 1)
        for day in (1, 2)
        for kind, own in (("radio", "rssi"), ("wheel", "rpm"))
    }
    reading, channels = read_files(files)
    assert channels == {"radio.n", "wheel.n", "rssi", "rpm"} and len(reading.frames) == 60


def test_an_overlap_past_the_first_block_is_seen(read_files, monkeypatch):
    monkeypatch.setattr("groundwatch.ingest.sources.text.PIECE_BYTES", 400)
    files = {"a.csv": table(["n", "x"], T, 1, 300), "b.csv": table(["n", "y"], T + 400, 1)}
    assert read_files(files)[1] == {"a.n", "b.n", "x", "y"}


@pytest.mark.parametrize(("first", "later"), [(T, T + 100), (0, 0)])
def test_a_layout_that_changes_keeps_its_names(read_files, first, later):
    files = {"run1.csv": table("abx", first, 1), "run2.csv": table("aby", later, 1)}
    reading, channels = read_files(files)
    assert channels == set("abxy") and len(set(reading.times)) == 60


def test_frames_keep_their_names(read_files):
    files = {
        f"{own}.jsonl": "\n".join(json.dumps({"time": T + 2 * n + at, "values": {"n": n, own: 1}}) for n in range(9))
        for at, own in enumerate("xy")
    }
    reading, channels = read_files(files)
    assert channels == set("nxy") and reading.times == sorted(reading.times)


@pytest.mark.parametrize("offset", [0, 1])
def test_like_units_in_files_of_their_own_are_warned_of_until_kept_apart(read_files, offset):
    files = {"pack1.csv": table("vi", T, 4), "pack2.csv": table("vi", T + offset, 8)}
    assert "--series-column files" in read_files(files)[0].said
    assert read_files(files, series_column="files")[1] == {"pack1.v", "pack1.i", "pack2.v", "pack2.i"}
    assert "warning" not in read_files({"a.csv": table("vi", T, 4), "b.csv": table("vi", T + offset, 4)})[0].said
