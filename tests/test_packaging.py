"""The wheel, unpacked away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest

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
