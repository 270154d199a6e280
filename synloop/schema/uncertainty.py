"""The [uncertainty] table: how well the inputs are known."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, StrictInt, field_validator, model_validator

from synloop.errors import InputError
from synloop.quantities.fields import HERE, Section
from synloop.quantities.units import quoted
from synloop.schema.fit import MAX_PARAMETERS
from synloop.schema.specify import ByName, checked_range

LEAST_SAMPLES, MAX_SAMPLES = 64, 65_536


class Fitted(Section):
    """Inputs that are known together, with their covariance in SI units."""

    parameters: Annotated[list[str], Field(min_length=1, max_length=MAX_PARAMETERS)]
    covariance: Annotated[list[list[FiniteFloat]], Field(max_length=MAX_PARAMETERS)]
    degrees_of_freedom: Annotated[StrictInt, Field(ge=1)] | None = None
    """Given if the scale of the errors was itself estimated, so that they follow Student's t."""

    @model_validator(mode="after")
    def _is_a_covariance(self) -> Self:
        size = len(set(self.parameters))
        if {len(self.parameters), len(self.covariance), *map(len, self.covariance)} != {size}:
            raise InputError(f"{HERE}: name each parameter once, and give the covariance a row and a column for each.")
        matrix = np.array(self.covariance)
        errors = np.sqrt(abs(matrix.diagonal()))
        errors[errors == 0] = 1.0
        with np.errstate(all="ignore"):
            matrix = matrix / errors / errors[:, None]
        if (
            not (abs(matrix) < 1.001).all()
            or abs(matrix - matrix.T).max() > 1e-6
            or np.linalg.eigvalsh(matrix)[0] < -1e-6
        ):
            raise InputError(f"{HERE}.covariance is not symmetric, or implies a negative variance. Check its entries.")
        return self


class Uncertainty(Section):
    sigma: ByName = Field(default_factory=dict)
    between: ByName = Field(default_factory=dict)
    fitted: Fitted | None = None
    method: Literal["auto", "first-order", "sampling"] = "auto"
    samples: Annotated[StrictInt, Field(ge=LEAST_SAMPLES, le=MAX_SAMPLES)] = 1024
    seed: Annotated[StrictInt, Field(ge=0)] = 0

    @model_validator(mode="before")
    @classmethod
    def _inputs_have_their_place(cls, raw: Any) -> Any:
        for key, item in raw.items() if isinstance(raw, Mapping) else ():
            if "." in str(key) or (key not in cls.model_fields and isinstance(item, Mapping) and key[:5] != "sigma"):
                raise InputError(
                    f"{HERE}: {quoted(key)} is no key of this table. Put an input's standard deviation under "
                    f"[{HERE}.sigma], or its two ends under [{HERE}.between]."
                )
        return raw

    @field_validator("between")
    @classmethod
    def _ranges(cls, between: dict[str, Any]) -> dict[str, Any]:
        return {name: checked_range(name, ends) for name, ends in between.items()}
