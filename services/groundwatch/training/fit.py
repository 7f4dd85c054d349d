"""Learns a model version from history."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import msgspec
import numpy as np

from groundwatch.config.root import Config
from groundwatch.store.history.memory import MemoryHistory
from groundwatch.store.history.ranges import AlarmRange
from groundwatch.store.models.version import ModelPart, ModelVersion, detector_of, part_name
from groundwatch.training.nominal import accepted_spans, at_cadence, fault_examples, renamed_ranges, without_faults
from groundwatch.training.profile import Profile, frames_at, profile_history
from groundwatch.training.sections import history_of, joined
from groundwatch.training.unusual_times import find_effects, find_rare_modes, planned_spans, without_times
from groundwatch_models.base.errors import GroundwatchError, NotReady
from groundwatch_models.base.serialization import Plain
from groundwatch_models.detectors.registry import DETECTORS
from groundwatch_models.knowledge.derivation import Deriver
from groundwatch_models.knowledge.knowledge import Knowledge
from groundwatch_models.knowledge.moves import Effect, joined_effects
from groundwatch_models.knowledge.plan import Activity
from groundwatch_models.telemetry import Block, Role, RuleOf, Samples
from groundwatch_models.telemetry.block import WIDE_CHANNELS
from groundwatch_models.telemetry.cleaning.conditioner import Conditioner
from groundwatch_models.telemetry.cleaning.conventions import without_fills
from groundwatch_models.telemetry.cleaning.history import order_history
from groundwatch_models.telemetry.history import History
from groundwatch_models.telemetry.scales import Scale
from groundwatch_models.telemetry.section_choice import choose_sections
from groundwatch_models.telemetry.sections import Section
from groundwatch_models.trends.days import Days
from groundwatch_models.trends.record import MOST_DAYS

_ORBITS_SECONDS = 3 * 3600.0

logger = logging.getLogger(__name__)


class Step(NamedTuple):
    name: str
    """A detector's; for a large spacecraft, "section"."""
    done: int
    total: int


class _Lessons(NamedTuple):
    """What all sections learn under."""

    spacecraft: str
    ranges: Sequence[AlarmRange]
    examples: list[Plain]
    is_vouched_for: bool
    activities: Sequence[Activity]
    must_wait: bool = False
    """True if no detector may learn, whatever the history."""


def train_model(
    spacecraft: str,
    history: Block | History,
    config: Config,
    *,
    ranges: Sequence[AlarmRange] = (),
    previous: ModelVersion | None = None,
    is_vouched_for: bool = True,
    days: Days | None = None,
    knowledge: Knowledge | None = None,
    progress: Callable[[Step], None] = lambda _step: None,
) -> ModelVersion:
    """Detectors start from `previous`. `progress` is told of each step as it starts.

    A history that nobody has vouched for must have shown the spacecraft's cycles before any detector learns from it.
    The version carries the daily summaries to a monitor that lacks them: `days`, or else those of a block.
    A block gets the channels of the `knowledge`, which is the configuration's unless it is given. A history has them.
    """
    knowledge = config.knowledge.of(spacecraft) if knowledge is None else knowledge
    frames = (
        with_known_channels(order_history(history), knowledge, config.rule)
        if isinstance(history, Block)
        else Block.empty()
    )
    ranges = renamed_ranges(ranges, knowledge.definitions)
    history = cleaned(history if isinstance(history, History) else history_of_frames(frames, config.rule), config)
    examples = previous.notes.data["examples"] if previous else []
    lessons = _Lessons(spacecraft, ranges, examples, is_vouched_for, knowledge.activities)
    earlier = previous.sections if previous and previous.is_sectioned else []
    if sections := choose_sections(history, config.rule, [own.section for own in earlier]):
        train = partial(_train_sections, sections, history, config, earlier, progress)
        # All wait for the least mature, or a section of constants would be judged after a few samples.
        model = train(lessons._replace(must_wait=not is_vouched_for))
        if not is_vouched_for and model.is_mature and not _is_too_short(model, config):
            model = train(lessons)
    else:
        model = _train_section(history, config, lessons, None if earlier else previous, len(history.frames), progress)
    if not model.channels:
        raise GroundwatchError(f"the history of {spacecraft} has no values to learn from")
    days = days or Days.of(without_fills(frames, config.rule, model.at_every_frame))
    if knowledge.definitions or knowledge.elements:
        told = {
            "formulas": knowledge.definitions.formulas,
            "aliases": msgspec.to_builtins(knowledge.definitions.aliases),
        }
        model = replace(
            model, profile=ModelPart.of(model.profile.data | told | {"has_orbit": bool(knowledge.elements)})
        )
    return replace(model, notes=ModelPart.of(model.notes.data | {"days": days[-MOST_DAYS:].to_plain()}))


def with_known_channels(frames: Block, knowledge: Knowledge, rule: RuleOf) -> Block:
    """The frames are in order."""
    return Deriver(knowledge.definitions, rule).process(knowledge.with_geometry(frames))


def history_of_frames(frames: Block, rule: RuleOf) -> History:
    """All of a small spacecraft's; of a large one's, as much as a retrain would read."""
    return MemoryHistory(rule, [frames]).select() if len(frames.channels) > WIDE_CHANNELS else History.of(frames, rule)


def _train_sections(
    sections: Sequence[Section],
    history: History,
    config: Config,
    earlier: Sequence[ModelVersion],
    progress: Callable[[Step], None],
    lessons: _Lessons,
) -> ModelVersion:
    homes, models = {name: own for own in earlier for name in own.section.own}, []
    for place, section in enumerate(sections):
        progress(Step("section", place, len(sections)))
        own = history_of(section, len(sections), history, config)
        settings = config.of_section(section.guests, len(sections))
        models.append(_train_section(own, settings, lessons, homes.get(section.own[0]), len(history.frames)))
    return replace(joined(sections, models), start=history.span[0], end=history.span[1])


def _is_too_short(model: ModelVersion, config: Config) -> bool:
    """`first_frames` are only a few samples of each channel where there are many kinds of packet."""
    samples = max((channel.samples for channel in model.at_every_frame.values()), default=0)
    return samples < config.training.first_frames / 5


def _train_section(
    history: History,
    config: Config,
    lessons: _Lessons,
    previous: ModelVersion | None,
    all_frames: int,
    progress: Callable[[Step], None] = lambda _step: None,
) -> ModelVersion:
    """`all_frames` are those of the whole spacecraft."""
    spacecraft, ranges, examples, is_vouched_for, activities, must_wait = lessons
    nominal = history.changed(lambda block: without_faults(block, ranges))
    rare = find_rare_modes(nominal.at(np.inf).block, config.rule, ranges)
    nominal = without_times(
        nominal, [*planned_spans(activities, nominal), *(span for own in rare for span in own.spans)]
    )
    known = (
        {n: c for n, c in previous.scales[0].channels.items() if config.rule(n).role is not Role.IGNORE}
        if previous
        else {}
    )
    profile = profile_history(nominal, config, known, rare)
    scales, maturity = profile.scales, profile.maturity
    is_enough = maturity.is_usable if is_vouched_for else maturity.is_mature
    is_learning = must_wait or not (scales[0].channels and is_enough)
    for scale in scales:
        followed = {name: scale.channels[name] for name in scale.followed}
        block = frames_at(scale, history, scales[0], config) if ranges else Block.empty()
        examples = fault_examples(block, ranges, followed, config.cleaning, examples)
    models: dict[str, ModelPart] = {}
    coverage, waiting = {}, {}
    for place, name in enumerate(config.detectors):
        if is_learning and DETECTORS[name].learns:
            waiting[name] = NotReady(f"learning: {maturity}")
            continue
        progress(Step(name, place, len(config.detectors)))
        try:
            parts, coverage[name] = _fit(
                name, profile, config, previous, examples, ranges, _only_stored(history.frames)
            )
            models |= parts
        except NotReady as reason:
            waiting[name] = replace(reason)  # Without its traceback, which holds the history.
        except MemoryError:
            raise
        except Exception as error:
            logger.debug("%s failed to train on %r", name, spacecraft, exc_info=True)
            waiting[name] = NotReady(f"failed to train: {error!r}", has_failed=True)
    validation = {
        detector_of(name): part.data["validation"]
        for name, part in reversed(models.items())
        if "validation" in part.data
    }
    cadences = [
        min((c.cadence_seconds for c in scales[place].channels.values() if c.cadence_seconds), default=1.0)
        for place in (0, profile.main)
    ]
    figures = {
        "is_learning": is_learning,
        "seconds": maturity.seconds,
        "has_whole_orbits": _has_whole_orbits(profile.samples[profile.main]),
        "dismissed": dismissed_in(ranges, history),
        "frames_a_sample": max(cadences[1] / cadences[0], 1.0) * max(all_frames / max(len(history.frames), 1), 1.0),
    }
    if activities:
        sound = history.changed(lambda block: without_faults(block, [span for span in ranges if not span.is_planned]))
        figures["effects"] = msgspec.to_builtins(_effects(activities, sound, scales, config))
    return ModelVersion(
        spacecraft,
        ModelPart.of({"scales": [scale.to_plain() for scale in scales], **figures}),
        models,
        ModelPart.of({"coverage": coverage, "examples": examples}),
        waiting,
        *history.span,
        frames=len(profile.samples[profile.main]),
        seed=config.training.seed,
        validation=validation | {"history": _describe(profile)},
    )


def _effects(activities: Sequence[Activity], history: History, scales: Sequence[Scale], config: Config) -> list[Effect]:
    """Each channel at the scale that follows it."""
    effects: list[Effect] = []
    for scale in (scale for scale in scales if scale.followed):
        samples = Conditioner(scale.channels, config.cleaning).process(frames_at(scale, history, scales[0], config))
        effects += find_effects(activities, samples, scale.channels, scale.followed)
    return joined_effects(effects)


def dismissed_in(ranges: Sequence[AlarmRange], history: History) -> list[str]:
    return sorted(span.alarm for span in ranges if span.judgement == "nominal" and span.start <= history.span[1])


def _has_whole_orbits(samples: Samples) -> bool:
    steps = np.diff(samples.times, prepend=samples.times[:1])
    lengths = np.bincount(np.cumsum(samples.pass_start), np.where(samples.pass_start, 0, steps))
    return bool(lengths.max(initial=0) >= min(_ORBITS_SECONDS, steps.sum() / 2))


def cleaned(history: History, config: Config) -> History:
    history = history.changed(order_history)
    return history.changed(lambda block: without_fills(block, config.rule)) if config.rule.has_fills else history


def _fit(
    name: str,
    profile: Profile,
    config: Config,
    previous: ModelVersion | None,
    examples: Sequence[Plain],
    ranges: Sequence[AlarmRange],
    only_stored: Collection[str],
) -> tuple[dict[str, ModelPart], Plain]:
    """The detector's part at each scale at which it can learn, and its coverage. Raises `NotReady` if there is none."""
    registration = DETECTORS[name]
    parts, reasons = {}, {}
    watched: list[str] = []
    skipped: dict[str, str] = {}
    for place, scale in enumerate(profile.scales if registration.is_calibrated else profile.scales[:1]):
        context = config.context(name, profile.scales, place)
        if registration.is_calibrated and not context.targets() and place != profile.main:
            continue
        known = [at_cadence(e, context.channels[e["channel"]]) for e in examples if e["channel"] in context.channels]
        context = replace(context, examples=known, accepted=accepted_spans(ranges))
        old = _earlier_part(name, scale, previous)
        try:
            # A detector that needs no model goes on learning as it runs, and would take blanked ranges for silences.
            part = old if old and not registration.learns else None
            samples = profile.samples[place] if registration.learns else _live_only(profile.samples[place], only_stored)
            samples = profile.longest if registration.decides else samples
            part = part or ModelPart.of(registration.fit(samples, context, old.data if old else None))
        except NotReady as reason:
            reasons[place] = reason
            skipped |= {channel.name: str(reason) for channel in context.targets()}
            continue
        parts[part_name(name, place)], covered = part, registration.start(part.data, context).coverage()
        watched += covered.watched
        skipped |= covered.skipped
    if not parts:
        raise reasons[profile.main if profile.main in reasons else 0]
    if registration.on_every_frame:
        others = (n for n in profile.scales[0].channels if config.rule(n).role is Role.TARGET and n not in skipped)
        skipped |= dict.fromkeys(others, "the other detectors see all its samples")
    watched = list(dict.fromkeys(watched))
    return parts, {"watched": watched, "skipped": {key: why for key, why in skipped.items() if key not in watched}}


def _only_stored(block: Block) -> set[str]:
    """The channels that come in no live frame."""
    return set() if block.stored is None else set(block.channels) - set(block[~block.stored].compact().channels)


def _live_only(samples: Samples, only_stored: Collection[str]) -> Samples:
    """So that the live stream is not expected to bring what only dumps do."""
    if not only_stored:
        return samples
    return replace(samples, raw=np.where(np.isin(samples.channels, list(only_stored)), np.nan, samples.raw))


def _earlier_part(name: str, scale: Scale, previous: ModelVersion | None) -> ModelPart | None:
    for place, old in enumerate(previous.scales if previous else ()):
        if previous and (old.step_seconds, bool(old.sample_seconds)) == (
            scale.step_seconds,
            bool(scale.sample_seconds),
        ):
            return previous.usable_models.get(part_name(name, place))
    return None


def _describe(profile: Profile) -> Plain:
    """How far the history can be trusted, and at which steps it is judged."""
    maturity = profile.maturity
    return {
        "is_mature": maturity.is_mature,
        "repetition": str(maturity),
        "doubted": [name for name, channel in profile.scales[0].channels.items() if channel.doubt > 1],
        "steps_seconds": [scale.step_seconds for scale in profile.scales if scale.watched],
    }
