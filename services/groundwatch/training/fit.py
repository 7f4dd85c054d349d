"""Learns a model version from history."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol, cast

from groundwatch.config.root import Config
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.version import ModelPart, ModelVersion
from groundwatch.training.nominal import fault_examples, without_faults
from groundwatch_models.base.errors import GroundwatchError, NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detection.protocol import Context, Example
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.telemetry import Block, Samples
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.history import order_history, prepare_history

logger = logging.getLogger(__name__)


class Clusters(Protocol):
    """A detector with an offline phase after each pass."""

    @staticmethod
    def refresh(model: Plain, recent: Samples, context: Context) -> Plain: ...


def train_model(
    spacecraft: str,
    history: Block,
    config: Config,
    *,
    ranges: Sequence[AlarmRange] = (),
    previous: ModelVersion | None = None,
    progress: Callable[[str], None] = lambda _detector: None,
) -> ModelVersion:
    """Detectors start from `previous`. `progress` is told of each as its training starts."""
    history = order_history(history)
    samples, channels = prepare_history(without_faults(history, ranges), config.cleaning, config.rule)
    if not channels:
        raise GroundwatchError(f"the history of {spacecraft} has no values to learn from")
    earlier = previous.notes.data["examples"] if previous else []
    examples = fault_examples(history, ranges, channels, config.cleaning, earlier)
    known = [Example(e["fault"], e["channel"], e["values"]) for e in examples if e["channel"] in channels]
    context = replace(config.context(channels), examples=known)
    models, coverage, waiting = {}, {}, {}
    for name in config.detectors:
        progress(name)
        kind, old = DETECTORS[name].load(), previous.models.get(name) if previous else None
        try:
            # A detector that needs no model goes on learning as it runs, and would take blanked ranges for silences.
            part = old if old and not DETECTORS[name].learns else None
            part = part or ModelPart.of(kind.fit(samples, context, old.data if old else None))
            covered = kind(part.data, context).coverage()
        except NotReady as reason:
            waiting[name] = replace(reason)  # Without its traceback, which holds the history.
        except MemoryError:
            raise
        except Exception as error:
            logger.debug("%s failed to train on %r", name, spacecraft, exc_info=True)
            waiting[name] = NotReady(f"failed to train: {error!r}", has_failed=True)
        else:
            models[name], coverage[name] = part, {"watched": list(covered.watched), "skipped": dict(covered.skipped)}
    return ModelVersion(
        spacecraft,
        ModelPart.of({"channels": [channel.to_plain() for channel in channels.values()]}),
        models,
        ModelPart.of({"coverage": coverage, "examples": examples}),
        waiting,
        start=float(samples.times[0]),
        end=float(samples.times[-1]),
        frames=len(samples),
        seed=config.training.seed,
        validation={name: part.data["validation"] for name, part in models.items() if "validation" in part.data},
    )


def clustering_detectors(model: ModelVersion, config: Config) -> list[str]:
    return [name for name in config.detectors if name in model.models and hasattr(DETECTORS[name].load(), "refresh")]


def cluster_passes(model: ModelVersion, recent: Block, ranges: Sequence[AlarmRange], config: Config) -> ModelVersion:
    """The version that has taken in the recent passes, less their alarmed ranges."""
    samples = Conditioner(model.channels, config.cleaning).process(without_faults(order_history(recent), ranges))
    context = config.context(model.channels)
    parts = {
        name: ModelPart.of(cast(Clusters, DETECTORS[name].load()).refresh(model.models[name].data, samples, context))
        for name in clustering_detectors(model, config)
    }
    return replace(
        model,
        models=model.models | parts,
        end=float(samples.times[-1]),
        origin="clustering",
        clustered_from=model.generation,
    )
