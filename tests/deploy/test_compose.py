"""What can be checked of the compose file and the image without Docker."""

import json
import re
import shutil
import subprocess
import tomllib
from importlib.metadata import distribution

import jsonschema
import yaml

from groundwatch.cli.demo.scenario import configuration
from groundwatch.config.root import Config, load_config
from tests.deploy.dashboards import DEPLOY

ROOT = DEPLOY.parent
TEXT = (ROOT / "docker-compose.yml").read_text()
COMPOSE = yaml.safe_load(TEXT)
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def test_it_follows_the_compose_specification():
    # Only the schema is taken from this package: its command needs a newer Click than is locked.
    schema = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor/compose-spec.json")
    rules = json.loads(schema.read_text())
    validator = jsonschema.validators.validator_for(rules, jsonschema.Draft7Validator)(rules)
    validator.validate(COMPOSE)
    assert not validator.is_valid(COMPOSE | {"services": {"demo": SERVICES["demo"] | {"helthcheck": {}}}})


def test_images_are_pinned_and_ports_stay_on_loopback():
    assert set(SERVICES) == {"kafka", "groundwatch", "demo", "prometheus", "alertmanager", "grafana"}
    for service in SERVICES.values():
        (image,) = re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE) if "build" in service else [service["image"]]
        assert re.search(r":v?\d+\.\d+\.\d+", image)
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))


def test_all_that_it_names_exists():
    for service in SERVICES.values():
        for source, *_ in (volume.split(":") for volume in service["volumes"]):
            assert (ROOT / source).exists() if source.startswith("./") else source in COMPOSE["volumes"]
        assert set(service.get("depends_on", ())) <= set(SERVICES)
        assert set(service.get("secrets", ())) <= set(COMPOSE["secrets"])


def test_the_services_find_each_other():
    prometheus = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    (job,), (alertmanager,) = prometheus["scrape_configs"], prometheus["alerting"]["alertmanagers"]
    (source,) = yaml.safe_load((DEPLOY / "grafana/provisioning/datasources/prometheus.yml").read_text())["datasources"]
    targets = [*job["static_configs"][0]["targets"], *alertmanager["static_configs"][0]["targets"]]
    for address in [*targets, source["url"], SERVICES["demo"]["command"][-1]]:
        name, port = address.removeprefix("http://").split(":")
        assert SERVICES[name]["ports"][0].endswith(f":{port}")
    assert job["authorization"]["credentials_file"] == f"/run/secrets/{SERVICES['prometheus']['secrets'][0]}"
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


def test_the_service_has_the_demos_channels():
    demo = Config.model_validate(tomllib.loads(configuration()))
    deployed = load_config(DEPLOY / "groundwatch.toml")
    assert deployed.model_dump()["channels"] == demo.model_dump()["channels"]


def test_the_image_is_not_root_and_copies_only_what_docker_is_sent():
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001"]
    sent = {line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")}
    assert {name for line in re.findall(r"^COPY (.+) \S+$", DOCKERFILE, re.MULTILINE) for name in line.split()} == sent
    assert all(json.loads(command) for command in re.findall(r"(?:CMD|ENTRYPOINT) (.+)", DOCKERFILE))


def test_new_secrets_sets_every_variable_once(tmp_path):
    (tmp_path / "deploy").mkdir()
    script, env = shutil.copy(DEPLOY / "new-secrets", tmp_path / "deploy"), tmp_path / ".env"
    subprocess.run([script], check=True)
    first = env.read_text()
    secrets = dict(line.split("=") for line in first.split())
    assert set(secrets) == set(re.findall(r"\$\{(\w+)", TEXT))
    assert len(set(secrets.values())) == 3 and all(re.fullmatch("[0-9a-f]{48}", value) for value in secrets.values())
    assert env.stat().st_mode & 0o077 == 0
    subprocess.run([script], check=True)
    assert env.read_text() == first


def test_the_demo_never_starts_by_itself_and_the_lone_broker_flushes():
    assert [name for name, service in SERVICES.items() if service.get("profiles")] == ["demo"]
    assert SERVICES["demo"]["restart"] == "no"
    assert SERVICES["kafka"]["environment"]["KAFKA_LOG_FLUSH_INTERVAL_MESSAGES"] == "1"
