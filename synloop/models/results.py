"""The forms that a result takes: an expression, the peak of a profile, or a stream."""

from dataclasses import dataclass

from synloop.algebra import Scalar

MAX_COMPONENTS = 30
"""In the streams of a case."""


@dataclass(frozen=True)
class Reading:
    """An expression of the model's variables, in the SI unit `unit`. A compiled model keeps only the unit here."""

    expression: Scalar
    unit: str = ""


@dataclass(frozen=True)
class Peak:
    """The highest temperature in some beds, between mesh points too, or its place in them."""

    beds: tuple[str, ...]
    place: str = ""
    """The profile, "volume" or "length", that gives the place. Empty for the temperature itself."""
    profile: str = "temperature"
    """Another profile may stand in for the temperature, with its own unit."""
    profile_unit: str = "K"

    @property
    def unit(self) -> str:
        return {"": self.profile_unit, "volume": "m^3", "length": "m"}[self.place]


@dataclass(frozen=True)
class Stream:
    """In numbers. `y` is of the whole stream, and a closed stream has it too."""

    temperature: float
    pressure: float
    molar_flow: float
    y: dict[str, float]
    vapor_fraction: float = 1.0

    @property
    def flows(self) -> dict[str, float]:
        return {name: self.molar_flow * fraction for name, fraction in self.y.items()}

    @property
    def present(self) -> dict[str, float]:
        """The mole fractions without those that are zero but for rounding."""
        total = sum(fraction for fraction in self.y.values() if fraction > 1e-13)
        return {name: fraction / total for name, fraction in self.y.items() if fraction > 1e-13}
