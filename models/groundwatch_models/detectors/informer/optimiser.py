"""Trains the network by Adam, within a budget of steps, until held-out windows stop improving."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from groundwatch_models.detectors.informer.network.layers import Network
from groundwatch_models.detectors.informer.network.sizes import Weights
from groundwatch_models.detectors.informer.windows import Batch

_BATCH = 48
_RATE = 0.009
_RETRAINING_RATE = 0.003
_WARM_UP = 0.05
_CHECKS = 12
_PATIENCE = 4
_STEPS_A_DRAW = 50


class Adam:
    """Adam over one flat vector, with the gradient's norm clipped to 1.

    `torch.optim` imports the whole compiler stack on first use, which takes longer than training one channel.
    """

    def __init__(self, parameters: list[Tensor]) -> None:
        self._parameters = parameters
        self.flat = torch.cat([parameter.detach().flatten() for parameter in parameters])
        for parameter, part in zip(parameters, self.flat.split([p.numel() for p in parameters]), strict=True):
            parameter.data = part.view_as(parameter)
        self._mean, self._square = torch.zeros_like(self.flat), torch.zeros_like(self.flat)
        self.steps = 0

    def step(self, loss: Tensor, rate: float) -> None:
        gradient = torch.cat([part.flatten() for part in torch.autograd.grad(loss, self._parameters)])
        gradient /= gradient.norm().clamp(min=1.0)
        self.steps += 1
        self._mean.lerp_(gradient, 0.1)
        self._square.lerp_(gradient.square(), 0.01)
        spread = (self._square / (1 - 0.99**self.steps)).sqrt() + 1e-8
        self.flat.addcdiv_(self._mean, spread, value=-rate / (1 - 0.9**self.steps))


def optimise(
    draw: Callable[[int], Batch], held_out: Batch, channels: int, *, budget: int, seed: int, start: Weights | None
) -> tuple[Weights, int]:
    """`draw` gives training windows. Returns the weights that did best on `held_out`, and the steps taken."""
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    with _repeatable(seed):
        network = Network(channels, held_out.targets.shape[1])
        if start:
            network.load_state_dict({name: torch.tensor(array) for name, array in start.items()})
        adam = Adam(list(network.to(device).parameters()))
        exam = [torch.from_numpy(part).to(device) for part in held_out]
        best, best_loss, setbacks = adam.flat.clone(), _examine(network, exam), 0
        interval = max(budget // _CHECKS, min(budget, _STEPS_A_DRAW // 2))
        for step, batch in enumerate(_batches(draw, budget, device), 1):
            share = min(step / (_WARM_UP * budget), 1.0, 2 * (budget + 1 - step) / budget)
            adam.step(_loss(network, *batch), share * (_RETRAINING_RATE if start else _RATE))
            if (budget - step) % interval:
                continue
            loss, setbacks = _examine(network, exam), setbacks + 1
            if loss < best_loss:
                best, best_loss, setbacks = adam.flat.clone(), loss, 0
            if setbacks >= _PATIENCE:
                break
        adam.flat.copy_(best)
    weights = {name: np.array(tensor.cpu().numpy()) for name, tensor in network.state_dict().items()}
    return weights, adam.steps


@contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """One thread: a second gains nothing at this size, takes a core from the monitors, and changes the bits."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def _batches(draw: Callable[[int], Batch], steps: int, device: torch.device) -> Iterator[tuple[Tensor, ...]]:
    for done in range(0, steps, _STEPS_A_DRAW):
        batch = draw(_BATCH * min(_STEPS_A_DRAW, steps - done))
        yield from zip(*(torch.from_numpy(part).to(device).split(_BATCH) for part in batch), strict=True)


def _loss(network: Network, features: Tensor, channels: Tensor, targets: Tensor) -> Tensor:
    """The log of each window's squared error, so that what cannot be forecast does not drown what can."""
    known = targets.isfinite()
    errors = functional.mse_loss(network(features, channels), targets.nan_to_num(), reduction="none") * known
    return (errors.sum(1) / known.sum(1).clamp(min=1) + 0.1).log().mean()


def _examine(network: Network, exam: list[Tensor]) -> float:
    with torch.no_grad():
        loss = float(_loss(network.eval(), *exam))
    network.train()
    return loss if math.isfinite(loss) else math.inf
