"""The sizes that a stored model depends on."""

import math

from groundwatch_models.telemetry.block import Singles

Weights = dict[str, Singles]

LOOKBACK = 96
"""Slots that the encoder reads."""
PATCH = 8
"""Slots in one token."""
PAST_TOKENS = LOOKBACK // PATCH
START_TOKENS = 3
"""The latest known tokens, which lead the decoder's input."""
COVARIATES = 3
"""Other channels that one target may follow."""
STAMPS = 4
FEATURES = (2 + COVARIATES) * PATCH + STAMPS
"""Of a token: its values, which of them are missing, each covariate, then the time stamp."""
WIDTH = 16
HEADS = 2
_SAMPLING_FACTOR = 2


def kept_of(tokens: int) -> int:
    """ProbSparse attention's c⌈ln L⌉: how many queries it keeps, and how many keys it samples to choose them.

    >>> [kept_of(tokens) for tokens in (3, 6, 12)]
    [3, 4, 6]
    """
    return min(_SAMPLING_FACTOR * math.ceil(math.log(tokens)), tokens)


def spaced_keys(tokens: int) -> list[int]:
    """The sample of keys at inference: evenly spaced where training draws at random.

    >>> spaced_keys(12)
    [1, 3, 5, 7, 9, 11]
    """
    count = kept_of(tokens)
    return [(place + 1) * tokens // count - 1 for place in range(count)]
