"""One line of the table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    measure: str
    value: float
    unit: str
    must: float | None = None
    """None for a figure that only serves to size a deployment."""
    aim: float | None = None
    basis: str = ""
    """The measurements behind the value."""
    more_is_better: bool = False

    def cells(self) -> list[str]:
        value = f"{self.value:,.{0 if self.value >= 100 else 1 if self.value >= 3 else 2}f} {self.unit}"
        if self.must is None or self.aim is None:
            return [self.measure, value, "", "", "", self.basis]
        sign = "≥" if self.more_is_better else "≤"
        verdict = "aim" if self._reaches(self.aim) else "must" if self._reaches(self.must) else "SHORT"
        return [self.measure, value, f"{sign} {self.must:,g}", f"{sign} {self.aim:,g}", verdict, self.basis]

    def _reaches(self, bound: float) -> bool:
        return self.value >= bound if self.more_is_better else self.value <= bound
