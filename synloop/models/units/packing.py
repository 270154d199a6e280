"""The size and the shape of a bed."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import model_validator

from synloop.algebra import Scalar, sqrt
from synloop.errors import InputError
from synloop.models.hydraulics import AxialFlow, RadialFlow, circle_area
from synloop.quantities.fields import HERE, Factor, Length, Quantity, Section, Volume, positive
from synloop.quantities.units import in_words

ParticleDiameter = Annotated[float, positive("m", 1e-6, 1.0)]
SpecificArea = Annotated[float, Quantity("1/m", 0.0, 1e5)]
Tubes = Annotated[float, positive("", 1.0, 1e6)]
FlowPattern = Literal["countercurrent", "co-current", "cocurrent"]


class Shape(NamedTuple):
    volume: Scalar
    diameter: Scalar = None
    length: Scalar = None
    path: AxialFlow | RadialFlow | None = None


class Packing(Section):
    """What any bed has. Two of volume, diameter and length give it a geometry; the volume alone gives it none."""

    volume: Volume | None = None
    """Of the catalyst. Any two of volume, diameter and length give a geometry."""
    diameter: Length | None = None
    """Of the shell, inside."""
    length: Length | None = None
    """Of the bed; the height of a radial one."""
    inner_diameter: Length | None = None
    """Of a radial bed's centre pipe."""
    flow: Literal["axial", "radial-inward", "radial-outward"] = "axial"
    """The gas's way through the catalyst."""
    particle_diameter: ParticleDiameter | None = None
    """In place of the catalyst's own."""
    activity: Factor = 1.0
    """Multiplies the catalyst's own."""

    @property
    def fills_tubes(self) -> bool:
        """Whether the catalyst is inside the tubes, and not around them."""
        return False

    @property
    def has_geometry(self) -> bool:
        return self.diameter is not None or self.length is not None or self.fills_tubes

    @model_validator(mode="after")
    def _sized_once(self) -> Self:
        if self.volume is None and None in (self.diameter, self.length) and not self.fills_tubes:
            raise InputError(f"{HERE}.volume is missing. Give it, or both the diameter and the length.")
        if None not in (self.volume, self.diameter, self.length):
            raise InputError(f"{HERE}: volume, diameter and length fix one another. Give only two of them.")
        if self.flow == "axial" and self.inner_diameter is not None:
            raise InputError(f"{HERE}.inner_diameter is for radial flow. Remove it, or set flow = 'radial-inward'.")
        if self.flow != "axial" and (self.inner_diameter is None or not self.has_geometry):
            raise InputError(f"{HERE}: radial flow needs inner_diameter, and either diameter or length. Add them.")
        return self

    def require_one_area(self, specific_area: float | None, tubes: float | None, tube_diameter: float | None) -> None:
        by_tubes = None not in (tubes, tube_diameter) and self.has_geometry and self.flow == "axial"
        by_area = specific_area is not None
        if by_tubes == by_area or (by_area and (tubes or tube_diameter)):
            raise InputError(
                f"{HERE}: give either specific_area, or tubes and tube_diameter for an axial bed with a diameter or "
                "a length."
            )

    def check_room(self, inputs: Mapping[str, float], prefix: str) -> None:
        if self.diameter is not None:
            tubes = inputs.get(f"{prefix}.tubes", 0) ** 0.5 * inputs.get(f"{prefix}.tube_diameter", 0)
            if inputs[f"{prefix}.diameter"] <= max(tubes, inputs.get(f"{prefix}.inner_diameter", 0)):
                raise InputError(
                    f"{prefix}.diameter: {in_words(f'{prefix}.diameter', inputs[f'{prefix}.diameter'], 'm')} leaves no "
                    f"room for catalyst around the {'tubes' if tubes else 'inner diameter'}. Make it larger."
                )

    def shape(self, sizes: Mapping[str, Scalar]) -> Shape:
        """From whichever sizes are given; the others are None. For catalyst in tubes the diameter is a tube's."""
        volume, diameter, length, inner = (sizes[key] for key in ("volume", "diameter", "length", "inner_diameter"))
        if not self.has_geometry:
            return Shape(volume)
        empty = 0.0 if inner is None else circle_area(inner)
        if sizes["tubes"] is not None:
            empty = sizes["tubes"] * circle_area(sizes["tube_diameter"])
        if self.fills_tubes:
            volume, length = (length * empty, length) if volume is None else (volume, volume / empty)
            diameter = sizes["tube_diameter"]
        elif diameter is None:
            diameter = sqrt((volume / length + empty) * 4 / math.pi)
        elif length is None:
            length = volume / (circle_area(diameter) - empty)
        else:
            volume = length * (circle_area(diameter) - empty)
        ends = (diameter, inner) if self.flow == "radial-inward" else (inner, diameter)
        return Shape(volume, diameter, length, AxialFlow(length) if self.flow == "axial" else RadialFlow(*ends))
