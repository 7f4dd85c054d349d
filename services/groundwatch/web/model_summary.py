"""What there is to say about a spacecraft's model versions. `groundwatch models` shows it with or without a service."""

from collections import Counter
from typing import Any

from pydantic import AwareDatetime, BaseModel, ConfigDict

from groundwatch.formats.timescales import to_datetime
from groundwatch.store.models.version import detector_of
from groundwatch.store.models.versions import Manifest, ModelStore
from groundwatch_models.base.errors import GroundwatchError
from groundwatch_models.detectors.registry import DETECTORS


class _Documented(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class TrainedVersion(_Documented):
    version: str
    is_live: bool
    """Whether this version is live, or one of its clusterings."""
    origin: str
    """`train` for the command, `retrain` for the trainer's schedule."""
    created: AwareDatetime
    start: AwareDatetime
    end: AwareDatetime
    frames: int
    seed: int
    clusterings: int
    """How many stored versions carry this one on, each with the clusters of later passes."""
    validation: dict[str, Any]
    """Figures by detector."""
    gate: dict[str, Any] | None
    """The figures on held-out history by which a retrain went live."""


class DetectorCoverage(_Documented):
    watched: list[str] = []
    skipped: dict[str, str] = {}
    """The reason, by channel."""
    waiting: str | None = None
    """Why the detector has no model."""


class ModelSummary(_Documented):
    spacecraft: str
    live: str | None = None
    previous: str | None = None
    """Where a rollback goes."""
    sister: str | None = None
    """Whose model is live, if not its own."""
    versions: list[TrainedVersion] = []
    """Newest first."""
    detectors: dict[str, DetectorCoverage] = {}
    """Under the live version."""
    self_test: dict[str, str] = {}
    """By channel: the smallest inserted faults that the live version found."""
    unusual_subspaces: list[dict[str, Any]] = []
    """Those whose indicators stood out in the last pass that was clustered."""
    candidates: dict[str, int] = {}
    """How many retrains were `accepted`, `refused` or `failed`."""
    last_candidate: str | None = None
    trouble: str | None = None
    """Why some of this could not be read."""


def summarise(store: ModelStore, spacecraft: str) -> ModelSummary:
    """A damaged live version leaves the list of versions standing, so that one can be chosen to roll back to."""
    summary = ModelSummary(spacecraft=spacecraft)
    manifests: list[Manifest] = []
    live = None
    try:
        manifests = store.manifests(spacecraft)
    except GroundwatchError as error:
        summary.trouble = str(error)
    try:
        summary.live = store.live(spacecraft)
        if summary.live:
            live = store.manifest(spacecraft, summary.live)
            _describe_live(summary, store, live)
        progress = store.progress(spacecraft)
        summary.candidates, summary.last_candidate = progress.outcomes, progress.last_outcome
    except GroundwatchError as error:
        summary.trouble = str(error)
    summary.versions = _fold(manifests, live)
    return summary


def _describe_live(summary: ModelSummary, store: ModelStore, live: Manifest) -> None:
    summary.previous = live.previous
    summary.sister = None if live.spacecraft == summary.spacecraft else live.spacecraft
    notes = store.part(live, live.notes).data
    coverage, summary.self_test = notes["coverage"], notes.get("self_test", {})
    summary.detectors = {name: DetectorCoverage(**covered) for name, covered in coverage.items()}
    summary.detectors |= {name: DetectorCoverage(waiting=reason) for name, reason in live.waiting.items()}
    for name, digest in live.models.items() if live.origin == "clustering" else ():
        if detector_of(name) == "subspace":
            model = store.part(live, digest).data
            summary.unusual_subspaces += DETECTORS["subspace"].load().indicators(model)


def _fold(manifests: list[Manifest], live: Manifest | None) -> list[TrainedVersion]:
    """A row for each training. The live one has a row even if it is a sister's, or only a clustering is left of it."""
    clusterings = Counter(manifest.clustered_from for manifest in manifests)
    trained = {manifest.version: manifest for manifest in manifests if not manifest.clustered_from}
    generation = live and (live.clustered_from or live.version)
    if live and generation:
        trained.setdefault(generation, live)
    return [
        TrainedVersion(
            version=manifest.version,
            is_live=name == generation,
            origin=manifest.origin,
            created=to_datetime(manifest.created),
            start=to_datetime(manifest.start),
            end=to_datetime(manifest.end),
            frames=manifest.frames,
            seed=manifest.seed,
            clusterings=clusterings[name],
            validation={key: figures for key, figures in manifest.validation.items() if key != "gate"},
            gate=manifest.validation.get("gate"),
        )
        for name, manifest in sorted(trained.items(), key=lambda pair: -pair[1].created)
    ]
