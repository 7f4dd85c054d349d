"""Keeps model versions, and which one is live.

    models/<spacecraft>/live.json               names the live version
    models/<spacecraft>/versions/<version>.json the training range, the seed, validation figures, and the parts
    models/<spacecraft>/parts/<digest>          plain data

Files are written in the reverse of that order, so that a crash leaves the live version whole.
"""

import json
from pathlib import Path

from groundwatch.storage import Folder, slug
from groundwatch.training.version import MODEL_FORMAT, ModelVersion, Part
from groundwatch_models.errors import FormatError
from groundwatch_models.plain import Plain

_DESCRIPTION = ("spacecraft", "waiting", "start", "end", "frames", "seed", "validation")


class ModelStore:
    def __init__(self, data_dir: Path | str) -> None:
        self._folder = Folder(data_dir)

    def spacecraft(self) -> list[str]:
        """Those that have a live version."""
        pointers = (self._read_json(f"models/{name}/live.json", "spacecraft") for name in self._folder.names("models"))
        return sorted(pointer["spacecraft"] for pointer in pointers if pointer)

    def live(self, spacecraft: str) -> str | None:
        pointer = self._read_json(f"{_home(spacecraft)}/live.json", "version")
        return pointer["version"] if pointer else None

    def activate(self, spacecraft: str, version: str) -> None:
        self._write_json(f"{_home(spacecraft)}/live.json", {"spacecraft": spacecraft, "version": version})

    def save(self, model: ModelVersion) -> None:
        home = _home(model.spacecraft)
        for part in (model.profile, *model.models.values()):
            content = part.encode()
            if self._folder.read(f"{home}/parts/{part.digest}") != content:
                self._folder.write(f"{home}/parts/{part.digest}", content)
        manifest = {name: getattr(model, name) for name in _DESCRIPTION}
        manifest["profile"] = model.profile.digest
        manifest["models"] = {name: part.digest for name, part in model.models.items()}
        self._write_json(f"{home}/versions/{model.version}.json", manifest)

    def load(self, spacecraft: str, version: str) -> ModelVersion:
        home = _home(spacecraft)
        name = f"{home}/versions/{version}.json"
        manifest = self._read_json(name, "profile", "models", *_DESCRIPTION)
        if manifest is None:
            raise FormatError(f"{self._folder.describe(name)}: the model version is missing")
        return ModelVersion(
            profile=self._read_part(home, manifest["profile"]),
            models={detector: self._read_part(home, digest) for detector, digest in manifest["models"].items()},
            **{name: manifest[name] for name in _DESCRIPTION},
        )

    def _read_part(self, home: str, digest: str) -> Part:
        name = f"{home}/parts/{digest}"
        try:
            if (stored := self._folder.read(name)) is None:
                raise FormatError("the model is missing")
            if (part := Part.decode(stored)).digest != digest:
                raise FormatError("the model is not the one that its name promises")
        except FormatError as error:
            raise FormatError(f"{self._folder.describe(name)}: {error}") from error
        return part

    def _read_json(self, name: str, *keys: str) -> Plain | None:
        if (stored := self._folder.read(name)) is None:
            return None
        try:
            data = json.loads(stored)
            if data["format"] > MODEL_FORMAT:
                raise FormatError(
                    f"{self._folder.describe(name)}: the model has format {data['format']}, "
                    f"but this groundwatch knows up to {MODEL_FORMAT}: upgrade"
                )
            return {key: data[key] for key in keys}
        except (ValueError, KeyError, TypeError) as error:
            raise FormatError(f"{self._folder.describe(name)}: the model is damaged: {error!r}") from error

    def _write_json(self, name: str, data: Plain) -> None:
        self._folder.write(name, json.dumps({"format": MODEL_FORMAT, **data}, indent=1).encode())


def _home(spacecraft: str) -> str:
    return f"models/{slug(spacecraft)}"
