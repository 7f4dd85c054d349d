from groundwatch.config.input import InputSettings
from groundwatch.ingest.files.labels import read_labels


def labels_of(tmp_path, *rows):
    (path := tmp_path / "labels.csv").write_text("\n".join(["start,end,channel", *rows]))
    return read_labels(path, InputSettings())


def test_a_repeated_label_counts_once(tmp_path):
    labels = labels_of(tmp_path, "10,20,a|b", "30,40,a", "10,20,b; a", "10,20,c")
    assert [(label.start, set(label.channels)) for label in labels] == [(10, {"a", "b"}), (30, {"a"}), (10, {"c"})]


def test_a_channel_is_spelled_as_a_header_would_be_read(tmp_path, read):
    name = "Bus\xa0Voltage"
    assert labels_of(tmp_path, f"10,20,{name}")[0].channels == tuple(read(f"time,{name}\n0,1.5\n").values[0])
