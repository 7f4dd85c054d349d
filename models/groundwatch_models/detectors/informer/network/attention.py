"""Full and ProbSparse attention (equations 5 to 7). Tensors are [window, head, token, feature]."""

import math

import torch
from torch import Tensor, nn

from groundwatch_models.detectors.informer.network.sizes import HEADS, WIDTH, kept_of, spaced_keys


def full_attention(queries: Tensor, keys: Tensor, values: Tensor, hidden: Tensor | None = None) -> Tensor:
    """`hidden` is true where a query may not see a key."""
    scores = queries @ keys.mT / math.sqrt(queries.shape[-1])
    if hidden is not None:
        scores = scores.masked_fill(hidden, -math.inf)
    # Torch's softmax is slow over a short last axis.
    return scores.movedim(-1, 0).softmax(0).movedim(0, -1) @ values


def sparsity(queries: Tensor, keys: Tensor) -> Tensor:
    """How far each query's attention is from uniform: its highest score less its mean score."""
    scores = keys @ queries.mT
    return scores.amax(-2) - scores.mean(-2)


def probsparse_attention(
    queries: Tensor, keys: Tensor, values: Tensor, *, kept: int, sample: list[int], causal: bool = False
) -> Tensor:
    """The `kept` queries that are sparsest over the `sample` of keys attend; the rest take the mean value in sight."""
    places = torch.arange(keys.shape[-2], device=keys.device)
    with torch.no_grad():
        order = sparsity(queries, keys[..., sample, :]).argsort(dim=-1, descending=True, stable=True)
    chosen = order[..., :kept, None]
    rows = chosen.expand(-1, -1, -1, queries.shape[-1])
    attended = full_attention(queries.gather(-2, rows), keys, values, places > chosen if causal else None)
    lazy = values.cumsum(-2) / (places[:, None] + 1) if causal else values.mean(-2, keepdim=True).expand_as(values)
    return lazy.scatter(-2, rows, attended)


class Attention(nn.Module):
    """Several heads, a residual connection and a layer norm. ProbSparse over the tokens, or full over a `memory`."""

    def __init__(self, *, causal: bool = False) -> None:
        super().__init__()
        self.causal = causal
        self.query, self.key, self.value, self.out = (nn.Linear(WIDTH, WIDTH) for _ in range(4))
        self.norm = nn.LayerNorm(WIDTH)

    def forward(self, tokens: Tensor, memory: Tensor | None = None) -> Tensor:
        source = tokens if memory is None else memory
        heads = [
            part.unflatten(-1, (HEADS, -1)).transpose(1, 2).contiguous()
            for part in (self.query(tokens), self.key(source), self.value(source))
        ]
        if memory is None:
            count = tokens.shape[1]
            sample = torch.randperm(count)[: kept_of(count)].tolist() if self.training else spaced_keys(count)
            mixed = probsparse_attention(*heads, kept=kept_of(count), sample=sample, causal=self.causal)
        else:
            mixed = full_attention(*heads)
        return self.norm(tokens + self.out(mixed.transpose(1, 2).flatten(2)))
