"""The wheel, unpacked away from the checkout."""

import os
import pkgutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path
from zipfile import ZipFile

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = (ROOT / "models" / "groundwatch_models", ROOT / "services" / "groundwatch")
HEAVY = {"torch", "numba", "polars", "sklearn", "scipy", "faust", "fastapi"}
COMMANDS = ["demo", "serve", "train", "replay", "send", "convert", "evaluate", "alarms", "models"]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    with ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def files(package):
    return {path.relative_to(package) for path in package.rglob("*") if path.is_file()}


def test_the_wheel_holds_both_packages_with_the_console_and_no_caches(unpacked):
    assert {path.name for path in unpacked.iterdir() if path.suffix != ".dist-info"} == {p.name for p in PACKAGES}
    for package in PACKAGES:
        assert files(unpacked / package.name) == {path for path in files(package) if "__pycache__" not in path.parts}
    assert (unpacked / "groundwatch/web/static/index.html").is_file()


def test_the_wheel_installs_the_command(unpacked):
    (entry_points,) = unpacked.glob("*.dist-info/entry_points.txt")
    assert "groundwatch = groundwatch.cli.app:main" in entry_points.read_text()


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=["groundwatch", *COMMANDS])
def test_help_imports_nothing_heavy(unpacked, command):
    program = """if True:
        import atexit, sys, groundwatch.cli.app as app
        atexit.register(lambda: print(app.__file__, *sys.modules, sep="\\n", file=sys.stderr))
        app.main()
    """
    environment = os.environ | {"PYTHONPATH": str(unpacked)}
    arguments = [sys.executable, "-B", "-P", "-c", program, *command, "--help"]
    done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=True)
    source, *modules = done.stderr.splitlines()
    assert done.stdout.startswith("Usage:")
    assert Path(source).is_relative_to(unpacked)
    assert not HEAVY.intersection(modules)


def test_the_version_is_the_distributions():
    done = subprocess.run([sys.executable, "-m", "groundwatch", "--version"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"groundwatch {version('groundwatch')}\n")


@pytest.mark.parametrize(
    "path",
    [
        "groundwatch_models.classify:ApsoSvmClassifier",
        "groundwatch_models.classify.features:time_frequency_features",
        "groundwatch_models.classify.entropy:multiscale_entropy",
        *(f"groundwatch_models.detector:{name}" for name in ("Detector", "Finding", "Context", "Coverage", "Phase")),
        "groundwatch.simulator.faults:Fault",
        "groundwatch.simulator.spacecraft:SimulatedSpacecraft",
        "groundwatch.simulator.sensors:channel_rules",
        "groundwatch.simulator.link:through_dirty_link",
    ],
)
def test_what_the_docs_have_offered_keeps_its_import_path(path):
    assert pkgutil.resolve_name(path).__name__ == path.partition(":")[2]


@pytest.mark.parametrize(
    "broken", ["pydantic-settings==2.6.1", "prometheus-client==0.22.1", "msgspec==0.20.0", "typer==0.15.4"]
)
def test_releases_that_cannot_work_are_not_allowed(broken):
    name, release = broken.split("==")
    needed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert [release in each.specifier for each in needed if each.name == name] == [False]
