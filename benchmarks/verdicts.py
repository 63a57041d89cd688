"""A measured figure beside its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    label: str
    value: float
    least: float | None
    most: float | None

    def __bool__(self):
        is_low = self.least is not None and not self.value >= self.least
        return not is_low and (self.most is None or bool(self.value <= self.most))

    def __str__(self):
        target = f"at most {self.most:,g}" if self.least is None else f"at least {self.least:,g}"
        figure = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{figure:>10}  {self.label} (target {target}){'' if self else '  MISSED'}"


def verdict(label, value, least=None, most=None):
    """Print it. The result is true if the target is met. The label must make sense in a list of all parts."""
    found = Verdict(label, float(value), least, most)
    print(found, flush=True)
    return found
