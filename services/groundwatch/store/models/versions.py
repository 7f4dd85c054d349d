"""Keeps model versions, and which one is live.

    models/<spacecraft>/live.json                names the live version
    models/<spacecraft>/versions/<version>.json  the training range, the seed, validation figures, and the parts
    models/<spacecraft>/parts/<digest>           plain data
    models/<spacecraft>/trainer.json             how far the trainer has come

A version's parts are written first and `live.json` last, so that a crash leaves the live version whole.
"""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from groundwatch.store.damage import DamageLog
from groundwatch.store.folder import Folder, slug
from groundwatch.store.models.version import ModelPart, ModelVersion, Origin
from groundwatch_models.base.errors import DamageError, FormatError, GroundwatchError, NotReady
from groundwatch_models.base.serialization import Plain

VERSION_FORMAT = 3
"""Format 2 has several time scales, and format 3 may have sections."""
_POINTER_FORMAT = 1
_GENERATIONS_KEPT = 10
_GRACE_SECONDS = 86_400.0
"""A log that is replayed after a crash may still name a version this old."""


MODEL_LOST = "Limits go on. The trainer puts the newest whole version live, or else trains a new one from the history"


class MissingVersion(DamageError):
    """Damage only if something names the version."""


class Pointer(msgspec.Struct):
    spacecraft: str
    version: str


class Progress(msgspec.Struct):
    """How far the trainer has come with one spacecraft."""

    trained_until: float | None = None
    """The latest frame at the last attempt, whether or not its candidate went live."""
    clustered_until: float | None = None
    refusals: int = 0
    """Since a candidate last went live."""
    outcomes: dict[str, int] = {}
    """How many candidates were `accepted`, `refused`, or `failed` to train."""
    last_outcome: str | None = None
    """In words."""
    training_seconds: float = 0.0
    """How long the last attempt took."""


class Manifest(msgspec.Struct):
    """A version without its parts, which it names by their digests."""

    spacecraft: str
    version: str
    created: float
    origin: Origin
    clustered_from: str | None
    previous: str | None
    start: float
    end: float
    frames: int
    seed: int
    waiting: dict[str, str]
    """In words."""
    validation: Plain
    profile: str
    notes: str
    models: dict[str, str]
    shortfalls: dict[str, tuple[int, int]] = {}
    """The samples that waiting detectors have, and need."""


_DESCRIPTION = ("spacecraft", "origin", "clustered_from", "previous", "start", "end", "frames", "seed", "validation")


class ModelStore:
    """A spacecraft with no version of its own gets that of its sister, if it has one."""

    def __init__(self, data_dir: Path | str, sister_of: Callable[[str], str | None] = lambda _name: None) -> None:
        self.location = data_dir
        self._folder = Folder(data_dir)
        self._sister_of = sister_of
        self.damage = DamageLog(data_dir)

    def spacecraft(self) -> list[str]:
        """Those that have a live version of their own."""
        names = []
        for home in self._folder.names("models"):
            try:
                pointer = self._folder.read_json(f"models/{home}/live.json", "model", VERSION_FORMAT, Pointer)
                names += [pointer.spacecraft] if pointer else []
            except DamageError as error:
                self.damage.note(home, "model", error, MODEL_LOST)
        return sorted(names)

    def live(self, spacecraft: str) -> str | None:
        for name in self._with_sister(spacecraft):
            if pointer := self._folder.read_json(f"{_home(name)}/live.json", "model", VERSION_FORMAT, Pointer):
                return pointer.version
        return None

    def has_own(self, spacecraft: str) -> bool:
        return self._folder.exists(f"{_home(spacecraft)}/live.json")

    def activate(self, spacecraft: str, version: str) -> None:
        self._folder.write_json(f"{_home(spacecraft)}/live.json", _POINTER_FORMAT, Pointer(spacecraft, version))

    def load_live(self, spacecraft: str) -> ModelVersion | None:
        """A damaged one is set aside for the newest that is whole. With none, training starts again."""
        try:
            return self.load(spacecraft, live) if (live := self.live(spacecraft)) else None
        except DamageError as error:
            if not error.file.startswith(f"{_home(spacecraft)}/"):
                # Its sister's, which is mended in her turn.
                return None
            self.damage.set_aside(spacecraft, "model", error, MODEL_LOST)
        for manifest in self.manifests(spacecraft):
            with suppress(DamageError):
                model = self.load(spacecraft, manifest.version)
                self.activate(spacecraft, manifest.version)
                return model
        for name in ("live.json", "trainer.json"):
            self._folder.delete(f"{_home(spacecraft)}/{name}")
        return None

    def roll_back(self, spacecraft: str, version: str | None = None) -> str:
        """Puts that version live, or else the one from before the last training. Returns its name."""
        if (live := self.live(spacecraft)) is None:
            raise GroundwatchError(f"{spacecraft} has no model version")
        if (version := version or self.manifest(spacecraft, live).previous) is None:
            raise GroundwatchError(f"{spacecraft} has no model version before {live}")
        self.load(spacecraft, version)
        self.activate(spacecraft, version)
        return version

    def save(self, model: ModelVersion) -> None:
        home = _home(model.spacecraft)
        for part in model.parts:
            content = part.encode()
            if self._folder.read(f"{home}/parts/{part.digest}") != content:
                self._folder.write(f"{home}/parts/{part.digest}", content)
        manifest = Manifest(
            **{name: getattr(model, name) for name in (*_DESCRIPTION, "version")},
            waiting={name: str(reason) for name, reason in model.waiting.items()},
            shortfalls={name: (reason.have, reason.need) for name, reason in model.waiting.items()},
            created=time.time(),
            profile=model.profile.digest,
            notes=model.notes.digest,
            models={name: part.digest for name, part in model.models.items()},
        )
        self._folder.write_json(f"{home}/versions/{model.version}.json", VERSION_FORMAT, manifest)

    def load(self, spacecraft: str, version: str, like: ModelVersion | None = None) -> ModelVersion:
        """Parts that the version shares with `like` are not read again."""
        manifest = self.manifest(spacecraft, version)
        parts = {part.digest: part for part in like.parts} if like else {}
        for digest in {manifest.profile, manifest.notes, *manifest.models.values()} - set(parts):
            parts[digest] = self.part(manifest, digest)
        return ModelVersion(
            **{name: getattr(manifest, name) for name in _DESCRIPTION},
            waiting={
                name: _not_ready(words, manifest.shortfalls.get(name)) for name, words in manifest.waiting.items()
            },
            profile=parts[manifest.profile],
            notes=parts[manifest.notes],
            models={detector: parts[digest] for detector, digest in manifest.models.items()},
        )

    def manifest(self, spacecraft: str, version: str) -> Manifest:
        if not re.fullmatch(r"[\w-]{1,64}", version, re.ASCII):
            raise GroundwatchError(f"{version!r} is not the name of a model version")
        paths = [f"{_home(name)}/versions/{version}.json" for name in self._with_sister(spacecraft)]
        for path in paths:
            if manifest := self._folder.read_json(path, "model", VERSION_FORMAT, Manifest):
                return manifest
        raise MissingVersion(f"{self._folder.describe(paths[0])}: the model version is missing", paths[0])

    def manifests(self, spacecraft: str) -> list[Manifest]:
        """Newest first, without those that are damaged."""
        manifests = []
        for name in self._folder.names(f"{_home(spacecraft)}/versions"):
            try:
                manifests.append(self.manifest(spacecraft, name.removesuffix(".json")))
            except MissingVersion:
                continue
            except DamageError as error:
                self.damage.note(spacecraft, "model", error, "That version cannot be used")
        return sorted(manifests, key=lambda manifest: manifest.created, reverse=True)

    def part(self, manifest: Manifest, digest: str) -> ModelPart:
        return read_part(self._folder, f"{_home(manifest.spacecraft)}/parts/{digest}")

    def prune(self, spacecraft: str) -> None:
        """Keeps the last ten trained versions, all that `train` made, the live one, and those that these name."""
        manifests, home = self.manifests(spacecraft), _home(spacecraft)
        trained = [manifest for manifest in manifests if manifest.origin != "clustering"]
        kept = {self.live(spacecraft), *(m.version for m in trained if m.origin == "train")}
        kept |= {name for m in trained[:_GENERATIONS_KEPT] for name in (m.version, m.previous)}
        superseded = [float("inf"), *(manifest.created for manifest in manifests)]
        kept |= {m.version for m, at in zip(manifests, superseded, strict=False) if at > time.time() - _GRACE_SECONDS}
        parts = {m.version: {m.profile, m.notes, *m.models.values()} for m in manifests}
        needed = {digest for version in kept & set(parts) if version for digest in parts[version]}
        for version in set(parts) - kept:
            self._folder.delete(f"{home}/versions/{version}.json")
            for digest in parts[version] - needed:
                self._folder.delete(f"{home}/parts/{digest}")

    def progress(self, spacecraft: str) -> Progress:
        try:
            found = self._folder.read_json(f"{_home(spacecraft)}/trainer.json", "model", VERSION_FORMAT, Progress)
        except DamageError as error:
            self.damage.set_aside(spacecraft, "model", error, "The trainer's counts start again from nothing")
            return Progress()
        return found or Progress()

    def save_progress(self, spacecraft: str, progress: Progress) -> None:
        self._folder.write_json(f"{_home(spacecraft)}/trainer.json", _POINTER_FORMAT, progress)

    def _with_sister(self, spacecraft: str) -> list[str]:
        return [spacecraft, *filter(None, [self._sister_of(spacecraft)])]


def read_part(folder: Folder, name: str) -> ModelPart:
    if (stored := folder.read(name)) is None:
        raise folder.damage(name, "the model is missing")
    try:
        part = ModelPart.decode(stored)
    except DamageError as error:
        raise folder.damage(name, error) from error
    except FormatError as error:
        raise FormatError(f"{folder.describe(name)}: {error}") from error
    if not name.endswith(f"/{part.digest}"):
        raise folder.damage(name, "the model is not the one that its name promises")
    return part


def _not_ready(words: str, shortfall: tuple[int, int] | None) -> NotReady:
    if shortfall is None and (match := re.fullmatch(r"learning: (\d+) of (\d+) samples", words.replace(",", ""))):
        # Early manifests have the counts in the sentence alone.
        shortfall = int(match[1]), int(match[2])
    return NotReady(words, *(shortfall or (0, 0)))


def _home(spacecraft: str) -> str:
    return f"models/{slug(spacecraft)}"
