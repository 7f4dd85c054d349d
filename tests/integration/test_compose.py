import re

import yaml

from tests.integration.servers import ROOT


def test_images_are_pinned_and_ports_stay_on_loopback():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert {"kafka", "groundwatch"} <= services.keys()
    for service in services.values():
        if "build" in service:
            images = re.findall(r"^FROM (\S+)", (ROOT / service["build"]["dockerfile"]).read_text(), re.MULTILINE)
        else:
            images = [service["image"]]
        assert all(re.search(r":v?\d+\.\d+\.\d+", image) for image in images)
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
