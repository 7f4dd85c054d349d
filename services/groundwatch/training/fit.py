"""Learns a model version from nominal history."""

from collections.abc import Callable

from groundwatch.config import Config
from groundwatch.training.version import ModelVersion, Part
from groundwatch_models.block import Block
from groundwatch_models.cleaning.history import prepare_history
from groundwatch_models.errors import GroundwatchError, NotReady
from groundwatch_models.registry import DETECTORS


def train_model(
    spacecraft: str, history: Block, config: Config, progress: Callable[[str], None] = lambda _detector: None
) -> ModelVersion:
    """`progress` is told of each detector as its training starts."""
    samples, channels = prepare_history(history, config.cleaning, config.rule)
    if not channels:
        raise GroundwatchError(f"the history of {spacecraft} has no values to learn from")
    context = config.context(channels)
    models, waiting = {}, {}
    for name in config.detectors:
        progress(name)
        try:
            models[name] = Part.of(DETECTORS[name].load().fit(samples, context))
        except NotReady as reason:
            waiting[name] = str(reason)
    return ModelVersion(
        spacecraft,
        Part.of({"channels": [channel.to_plain() for channel in channels.values()]}),
        models,
        waiting,
        start=float(samples.times[0]),
        end=float(samples.times[-1]),
        frames=len(samples),
        seed=config.training.seed,
    )
