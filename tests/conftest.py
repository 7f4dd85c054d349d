import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real telemetry, read in place."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GROUNDWATCH_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no real telemetry at {folder}: set GROUNDWATCH_DATA")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI nothing may be missing, so a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr[2]}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests of real servers share one process, so that each server is fetched and started once. So does each file."""
    for item in items:
        needs_servers = item.path.parent.name == "integration" or "broker" in getattr(item, "fixturenames", ())
        item.add_marker(pytest.mark.xdist_group("servers" if needs_servers else item.path.stem))
