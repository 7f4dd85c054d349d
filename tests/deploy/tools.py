"""Debian's Prometheus programs."""

import shutil
import subprocess

import pytest


def program(name):
    if not (path := shutil.which(name)):
        pytest.skip(f"no {name}: install Debian's prometheus and prometheus-alertmanager")
    return path


def check(name, *arguments, text=None):
    """What the program prints, if it succeeds."""
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(command, input=text and text.encode(), capture_output=True, check=False)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    return done.stdout.decode()
