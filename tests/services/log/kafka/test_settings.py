import pytest

from groundwatch.config.root import Config
from groundwatch.log.kafka.cluster import Cluster
from groundwatch.service.udp import bind_udp
from groundwatch_models.base.errors import GroundwatchError

SECRET = "hunter2"


@pytest.mark.parametrize(
    ("servers", "kafka", "cause"),
    [
        (f"ada:{SECRET}@127.0.0.1:9092", {}, "holds no credentials"),
        ("127.0.0.1:9092", {"password": SECRET}, "go together"),
        ("127.0.0.1:9092", {"passwort": SECRET}, "did you mean 'password'"),
        ("127.0.0.1:9092", {"ca_file": "ca.pem"}, "need tls = true"),
        ("127.0.0.1:9092", {"ca_file": "missing.pem", "tls": True}, "kafka.ca_file: missing.pem: No such file"),
        ("127.0.0.1:9092", {"certificate_file": __file__, "tls": True}, "kafka.certificate_file"),
    ],
)
def test_wrong_security_settings_are_named_without_the_secret(servers, kafka, cause):
    with pytest.raises(GroundwatchError, match=cause) as refusal:
        Cluster(servers, Config().with_changes(kafka=kafka).kafka)
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize("share", ["0/2", "3/2", "2", "a/b"])
def test_a_wrong_trainer_share_is_refused(share):
    with pytest.raises(GroundwatchError, match="like 2/4"):
        Config().with_changes(service={"trainer_share": share})


def test_udp_beyond_loopback_needs_a_list_of_senders(monkeypatch):
    monkeypatch.setattr("socket.socket", lambda *_: pytest.fail("a socket was opened"))
    with pytest.raises(GroundwatchError, match="needs --udp-from"):
        bind_udp("0.0.0.0", 0, [])
    with pytest.raises(GroundwatchError, match=r"--udp-from: .*'station'"):
        bind_udp("127.0.0.1", 0, ["station"])
