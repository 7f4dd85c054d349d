"""One line of the table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    measure: str
    value: float
    unit: str
    basis: str = ""
    """The measurements behind the value."""

    def cells(self) -> list[str]:
        value = f"{self.value:,.{0 if self.value >= 100 else 1 if self.value >= 3 else 2}f} {self.unit}"
        return [self.measure, value, self.basis]
