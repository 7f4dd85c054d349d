"""The Informer, in torch. `inference` computes the same function without it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from groundwatch_models.detectors.informer.network import sizes
from groundwatch_models.detectors.informer.network.attention import Attention


def position_embedding(tokens: int, width: int) -> Tensor:
    """Equations 1 and 2."""
    angles = torch.arange(tokens)[:, None] / 10_000 ** (torch.arange(0, width, 2) / width)
    return torch.stack([angles.sin(), angles.cos()], -1).flatten(1)


class Embedding(nn.Module):
    """The sum of the value convolution, the time stamp, the position, and which channel this is."""

    positions: Tensor

    def __init__(self, channels: int, tokens: int) -> None:
        super().__init__()
        # Equation 3, with a stride as long as the kernel, is one product for each patch.
        self.values = nn.Linear(sizes.FEATURES - sizes.STAMPS, sizes.WIDTH)
        self.stamps = nn.Parameter(torch.zeros(sizes.WIDTH, sizes.STAMPS))
        self.channels = nn.Parameter(torch.zeros(channels, sizes.WIDTH))
        self.register_buffer("positions", position_embedding(tokens, sizes.WIDTH))

    def forward(self, features: Tensor, channels: Tensor) -> Tensor:
        both = torch.cat([self.values.weight, self.stamps], 1)
        return functional.linear(features, both, self.values.bias) + self.positions + self.channels[channels, None]


class FeedForward(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.widen, self.narrow = nn.Linear(sizes.WIDTH, 2 * sizes.WIDTH), nn.Linear(2 * sizes.WIDTH, sizes.WIDTH)
        self.norm = nn.LayerNorm(sizes.WIDTH)

    def forward(self, tokens: Tensor) -> Tensor:
        return self.norm(tokens + self.narrow(self.widen(tokens).relu()))


class Distilling(nn.Module):
    """Halves the tokens: a convolution over three, ELU, and max-pooling by two."""

    def __init__(self) -> None:
        super().__init__()
        self.convolution = nn.Linear(3 * sizes.WIDTH, sizes.WIDTH)

    def forward(self, tokens: Tensor) -> Tensor:
        padded = functional.pad(tokens, (0, 0, 1, 1))
        mixed = self.convolution(torch.cat([padded[:, :-2], tokens, padded[:, 2:]], -1))
        return functional.elu(torch.maximum(mixed[:, ::2], mixed[:, 1::2]))


class Network(nn.Module):
    """Two encoder layers with distilling between them, and a decoder that gives the whole horizon in one pass."""

    def __init__(self, channels: int, horizon: int) -> None:
        super().__init__()
        self.embedding = Embedding(channels, sizes.PAST_TOKENS + horizon // sizes.PATCH)
        self.encoder = nn.Sequential(Attention(), FeedForward(), Distilling(), Attention(), FeedForward())
        self.masked, self.cross, self.feed = Attention(causal=True), Attention(), FeedForward()
        self.head = nn.Linear(sizes.WIDTH, sizes.PATCH)

    def decode(self, features: Tensor, channels: Tensor) -> Tensor:
        """From [window, token, feature], where the horizon's tokens hold no values, to the horizon's states."""
        tokens = self.embedding(features, channels)
        memory = self.encoder(tokens[:, : sizes.PAST_TOKENS])
        decoded = self.masked(tokens[:, sizes.PAST_TOKENS - sizes.START_TOKENS :])[:, sizes.START_TOKENS :]
        return self.feed(self.cross(decoded, memory))

    def forward(self, features: Tensor, channels: Tensor) -> Tensor:
        return self.head(self.decode(features, channels)).flatten(1)  # equation 8
