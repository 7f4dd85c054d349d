"""One entry for each name that `--detectors` takes, and the registry of them all."""
