import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import groundwatch_models

CALLEE = "from groundwatch_models.base.kernel import kernel\n@kernel\ndef callee():\n    return {}\n"
CALLER = """
from groundwatch_models.base.kernel import kernel
from groundwatch_models.callee import callee
@kernel
def caller():
    return callee()
"""
RUN = "from groundwatch_models.caller import caller; print(caller(), sum(caller.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "groundwatch_models"
    shutil.copytree(
        Path(groundwatch_models.__file__).parent / "base", package / "base", ignore=lambda *_: ["__pycache__"]
    )
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE.format(1)}.items():
        (package / f"{name}.py").write_text(text)
    return package


def run(package, caches):
    """The kernel's result, and whether it came from the cache."""
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(caches), "XDG_CACHE_HOME": str(caches)}
    done = subprocess.run(
        [sys.executable, "-c", RUN], cwd=package.parent, env=env, capture_output=True, text=True, check=False
    )
    assert not done.stderr
    return tuple(map(int, done.stdout.split()))


@pytest.mark.slow
def test_an_upgrade_that_changes_only_a_callee_runs_the_new_one(package, tmp_path):
    assert [run(package, tmp_path / "volume") for _ in range(2)] == [(1, 0), (1, 1)]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(package, tmp_path / "volume") == (2, 0)


@pytest.mark.slow
def test_kernels_run_where_nothing_is_writable(package, tmp_path):
    """Files stand where the folders would go, since permissions do not stop root."""
    for path in (tmp_path / "volume", package / "__pycache__"):
        path.touch()
    assert run(package, tmp_path / "volume") == (1, 0)
