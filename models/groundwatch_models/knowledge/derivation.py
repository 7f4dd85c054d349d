"""Gives frames the channels that users have defined: renamed, retired and derived."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

import msgspec
import numpy as np

from groundwatch_models.base.serialization import Plain
from groundwatch_models.knowledge.formula import Column, Evaluator, parse_formula
from groundwatch_models.knowledge.over_time import hold_latest
from groundwatch_models.telemetry import TEXT_FLOOR, Block, Floats, RuleOf
from groundwatch_models.telemetry.rules import ChannelRule


class Renaming(msgspec.Struct, frozen=True):
    channel: str
    scale: float = 1.0
    offset: float = 0.0


class Definitions(msgspec.Struct, frozen=True):
    aliases: dict[str, Renaming] = {}
    """By the other name."""
    retired: tuple[str, ...] = ()
    formulas: dict[str, str] = {}
    units: dict[str, str] = {}

    def __bool__(self) -> bool:
        return bool(self.aliases or self.retired or self.formulas)

    def name_of(self, channel: str) -> str:
        return self.aliases[channel].channel if channel in self.aliases else channel

    def inputs_of(self, channel: str) -> list[str]:
        return list(map(self.name_of, parse_formula(self.formulas[channel]).channels))

    def in_order(self) -> list[str]:
        """The derived channels, each after its inputs. Raises `ValueError` for a cycle."""
        try:
            order = TopologicalSorter({name: self.inputs_of(name) for name in self.formulas}).static_order()
            return [name for name in order if name in self.formulas]
        except CycleError as error:
            raise ValueError(f"formulas depend on each other in a cycle: {' → '.join(error.args[1])}") from None

    def sources_of(self, channels: Iterable[str]) -> list[str]:
        """All that must be read to have these."""
        names = list(channels)
        for name in names:
            inputs = self.inputs_of(name) if name in self.formulas else []
            others = (alias for alias, own in self.aliases.items() if own.channel == name)
            names += [own for own in dict.fromkeys([*inputs, *others]) if own not in names]
        return names

    def longest_span(self) -> float:
        nodes = (node for text in self.formulas.values() for node in parse_formula(text).walk())
        return max((node.value for node in nodes if node.operation in ("increase", "count")), default=0.0)

    def renamed(self, block: Block) -> Block:
        """An alias with no scale keeps the unit that it states, which is converted as any other."""
        return block.changed(self._renamed) if self.aliases else block

    def _renamed(self, block: Block) -> Block:
        for alias in [name for name in block.channels if name in self.aliases]:
            own, (values, known) = self.aliases[alias], block.take([alias, self.aliases[alias].channel]).T
            with np.errstate(over="ignore"):
                scaled = np.clip(values * own.scale + own.offset, -TEXT_FLOOR / 2, TEXT_FLOOR / 2)
            values = np.where(values < TEXT_FLOOR, scaled, values)
            is_scaled = (own.scale, own.offset) != (1, 0)
            unit = block.units.get(own.channel) or (
                self.units.get(own.channel) if is_scaled else block.units.get(alias)
            )
            merged = np.where(np.isnan(known), values, known)[:, None]
            block = block.without([alias]).with_columns([own.channel], merged, {own.channel: unit} if unit else {})
        return block


class Deriver:
    """Causal, and blind to where blocks were cut. A derived channel comes whenever one of its inputs does."""

    def __init__(
        self, definitions: Definitions, rule: RuleOf = lambda _name: ChannelRule(), *, is_eager: bool = False
    ) -> None:
        self.definitions, self._rule = definitions, rule
        self._evaluators = {
            name: Evaluator(definitions.formulas[name], is_eager=is_eager) for name in definitions.in_order()
        }
        self._held: dict[str, Floats] = {}

    def process(self, block: Block) -> Block:
        if not (self.definitions and len(block)):
            return block
        block, times = self.definitions.renamed(block), block.times.copy()
        raw, columns = dict[str, Floats](), dict[str, Column]()
        for derived, evaluator in self._evaluators.items():
            for written in (name for name in evaluator.channels if name not in columns):
                name = self.definitions.name_of(written)
                values = raw[name] if name in raw else block.take([name])[:, 0]
                values = np.where(np.isin(values, self._rule(name).fill), np.nan, values)
                held = hold_latest(times, values, self._held.setdefault(written, np.full(2, np.nan)))
                columns[written] = Column(held, ~np.isnan(values))
            raw[derived] = evaluator.evaluate(times, columns)
        if raw:
            units = {name: unit for name, unit in self.definitions.units.items() if name in raw}
            block = block.with_columns(list(raw), np.column_stack(list(raw.values())), units)
        return block.without(self.definitions.retired)

    def save(self) -> Plain:
        formulas = self.definitions.formulas
        return {"held": self._held, "formulas": {formulas[name]: own.save() for name, own in self._evaluators.items()}}

    def restore(self, state: Plain) -> None:
        """A formula that has changed starts afresh."""
        self._held = {name: own.copy() for name, own in state["held"].items()}
        for name, evaluator in self._evaluators.items():
            evaluator.restore(state["formulas"].get(self.definitions.formulas[name], {}))
