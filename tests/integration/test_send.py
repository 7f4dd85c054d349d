from tests.integration.servers import groundwatch, volts


def test_a_paced_send_with_the_token_delivers_every_frame(limited, serve, tmp_path, monkeypatch):
    monkeypatch.setenv("GROUNDWATCH_TOKEN", "only-for-this-test")
    service = serve(*limited).ready()
    file = tmp_path / "frames.jsonl"
    file.write_bytes(b"\n".join(volts("A", 0, [4] * 50)))
    assert "sent 50 frames" in groundwatch("send", file, "--to", service.url, "--speed", 100).stderr
    assert service.http.get("/metrics").status_code == 401
    service.http.headers["Authorization"] = "Bearer only-for-this-test"
    assert service.await_frames(50) == {("A", "accepted"): 50}
