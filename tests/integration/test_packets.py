"""JPSS-1's packets give the frames of the file by every route."""

import socket
import subprocess
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from groundwatch.config.root import load_config
from groundwatch.ingest.files.reader import read_files
from groundwatch.store.history.archive import Archive
from groundwatch_models.telemetry.block import Block, take_columns
from tests.integration.servers import Process, eventually, free_ports, groundwatch, recipe

PACKET_BYTES = 71
CONFIG = """
detectors = ["limits"]
training.enabled = false
cleaning.reorder_frames = 0
input = { epoch = "ccsds", packet_time = { DOY = "days", MSEC = "ms", USEC = "us" } }
"""


@pytest.fixture
def jpss(real_data, tmp_path):
    path, config = real_data / "ccsds/jpss1_geolocation.bin", tmp_path / "config.toml"
    config.write_text(CONFIG)
    content, xtce = path.read_bytes(), path.with_suffix(".xtce.xml")
    packets = [content[start : start + PACKET_BYTES] for start in range(0, len(content), PACKET_BYTES)]
    settings = load_config(config).input.model_copy(update={"xtce": xtce})
    block = Block.concatenate([block for _, block in read_files([path], settings, spacecraft="J1")])
    options = ["--config", config, "--xtce", xtce, "--spacecraft", "J1"]
    return SimpleNamespace(packets=packets, block=block, options=options)


def assert_monitored_as_from_the_file(service, jpss, data_dir):
    assert service.await_frames(7201) == {("J1", "accepted"): 7200, ("J1", "rejected"): 1}
    assert service.terminate() == 0
    monitored = Block.concatenate(list(Archive(data_dir, "J1").read_days(0, 4e9)))
    assert monitored.times.tobytes() == jpss.block.times.tobytes()
    assert (set(monitored.channels), monitored.units) == (set(jpss.block.channels), jpss.block.units)
    assert (take_columns(monitored.values, monitored.channels, jpss.block.channels) == jpss.block.values).all()


def test_over_udp_in_bursts(jpss, serve, tmp_path):
    service = serve(*jpss.options, "--data-dir", tmp_path, "--udp", 0, "--udp-from", "127.0.0.1").ready()
    address = "127.0.0.1", int(service.await_output(r"udp://127\.0\.0\.1:(\d+)")[1])
    # What the kernel holds even if the reader gets no processor at all.
    burst = int(Path("/proc/sys/net/core/rmem_max").read_text()) // 1024
    with socket.socket(type=socket.SOCK_DGRAM) as station, socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind(("127.0.0.2", 0))
        stranger.sendto(jpss.packets[-1], address)
        station.sendto(jpss.packets[0][:30], address)
        for first in range(0, 7200, burst):
            for packet in jpss.packets[first : first + burst]:
                station.sendto(packet, address)
            service.await_frames(min(first + burst, 7200))
    assert "1 datagrams from outside --udp-from" in service.log.read_text()
    assert_monitored_as_from_the_file(service, jpss, tmp_path)


def test_over_kafka_in_every_compression_over_http_and_by_send(jpss, serve, broker, prefix, tmp_path):
    service = serve(*jpss.options, "--data-dir", tmp_path, "--kafka", broker.address).ready()
    raw = f"{prefix}telemetry.raw"
    broker.produce(raw, [jpss.packets[0][:30]])
    for first, compression in zip(range(0, 6000, 1200), [None, "gzip", "snappy", "lz4", "zstd"], strict=True):
        broker.produce(raw, jpss.packets[first : first + 1200], compression_type=compression)
    service.await_frames(6001)
    assert service.post([b"".join(jpss.packets[6000:6600])])["accepted"] == 600
    (tmp_path / "rest.bin").write_bytes(b"".join(jpss.packets[6600:]))
    groundwatch("send", tmp_path / "rest.bin", *jpss.options, "--to", f"kafka://{broker.address}")
    assert_monitored_as_from_the_file(service, jpss, tmp_path)


def test_the_recipe_for_a_udp_station(jpss, real_data, tmp_path):
    (tmp_path / "recorded.bin").write_bytes(b"".join(jpss.packets[:7000]))
    (tmp_path / "mission.toml").write_text(CONFIG)
    (tmp_path / "mission.xml").symlink_to(real_data.resolve() / "ccsds/jpss1_geolocation.xtce.xml")
    ((train, serve), env), (port,) = recipe("A plain UDP station"), free_ports(1)
    subprocess.run(train, shell=True, cwd=tmp_path, env=env, check=True)
    # Only the ports differ, as those of the recipe may be in use.
    command = ["sh", "-c", f"cd {tmp_path} && exec {serve.replace('10015', str(port))} --port 0"]
    service = Process(command, tmp_path / "service.log", env)
    try:
        url = service.await_output(r"(http://127\.0\.0\.1:\d+)\ndatagrams")[1]
        with socket.socket(type=socket.SOCK_DGRAM) as station:
            station.sendto(b"".join(jpss.packets[7000:]), ("127.0.0.1", port))
        counted = 'groundwatch_frames_total{outcome="accepted",spacecraft="SAT1"} 200'
        eventually(lambda: counted in httpx.get(f"{url}/metrics", trust_env=False).text)
    finally:
        service.kill()
