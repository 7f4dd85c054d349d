import numpy as np
import pytest

from groundwatch_models.detectors.subspace.grid import Grid


@pytest.fixture
def grid():
    """x, y and their pair. Cells are 1 wide from 0, and a span is 10."""
    axes = np.array([[0, -1, -1], [1, -1, -1], [0, 1, -1]])
    return Grid(["x", "y"], np.array([10.0, 10.0]), axes, np.zeros((3, 3)), np.ones((3, 3)), np.full(3, 10))
