"""The names that a detector is written against."""

from groundwatch_models.detection.protocol import Context, Coverage, Detector, Example, Finding, Nature, Phase

__all__ = ["Context", "Coverage", "Detector", "Example", "Finding", "Nature", "Phase"]
