"""Frames, the channels that they carry, and their cleaning."""

from groundwatch_models.telemetry.block import TEXT_FLOOR, Block, Bools, Floats, Ints
from groundwatch_models.telemetry.channel import Channel
from groundwatch_models.telemetry.rules import Kind, Role, RuleOf
from groundwatch_models.telemetry.samples import Samples

__all__ = ["TEXT_FLOOR", "Block", "Bools", "Channel", "Floats", "Ints", "Kind", "Role", "RuleOf", "Samples"]
