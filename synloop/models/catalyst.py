"""The IDAES reaction package of a catalyst: a rate law with its constants, and the particles that carry it."""

from typing import Any

from idaes.core import (
    MaterialFlowBasis,
    ReactionBlockBase,
    ReactionBlockDataBase,
    ReactionParameterBlock,
    declare_process_block_class,
)
from pyomo.common.config import ConfigValue, In
from pyomo.environ import Expression, Set, Var, units

from synloop.algebra import Scalar
from synloop.errors import InputError, suggestion
from synloop.models.ammonia import FUGACITIES, RATE_LAWS
from synloop.models.kinetics import Chemistry, Gas
from synloop.models.pellet import DYSON_SIMON_PELLET
from synloop.properties.gas import BASE_UNITS

CatalystParameterBlock: Any
CatalystReactionBlock: Any


@declare_process_block_class("CatalystParameterBlock")
class CatalystParameterData(ReactionParameterBlock):
    """`CatalystParameterBlock(property_package=gas, rate="singh-saraf", effectiveness="dyson-simon")`.

    Its fixed variables are `activity`, `constant[name]` for each parameter of the law, `effectiveness` (used when that
    is a number), and the particles' `voidage`, `porosity` and `tortuosity`.
    """

    CONFIG = ReactionParameterBlock.CONFIG()
    CONFIG.declare("rate", ConfigValue(default="singh-saraf", description="A RateLaw, or a built-in law's name"))
    CONFIG.declare("effectiveness", ConfigValue(default=1.0, description="'dyson-simon', 'pellet' or a number"))
    CONFIG.declare("fugacity", ConfigValue(default="eos", domain=In(list(FUGACITIES))))

    def build(self) -> None:
        super().build()
        self._reaction_block_class = CatalystReactionBlock  # noqa: F821 (IDAES's decorator defines it)
        law, effectiveness, gas = self.config.rate, self.config.effectiveness, self.config.property_package
        if isinstance(law, str):
            if law not in RATE_LAWS:
                raise InputError(f"There is no rate law '{law}'. {suggestion(law, RATE_LAWS)}")
            law = RATE_LAWS[law]
        if isinstance(effectiveness, str) and effectiveness not in ("dyson-simon", "pellet"):
            raise InputError(f"effectiveness is '{effectiveness}'. Give 'dyson-simon', 'pellet' or a number.")
        self.chemistry = Chemistry(law, gas.fluid, FUGACITIES[self.config.fugacity])
        self.rate_reaction_idx = Set(initialize=range(len(law.reactions)))
        self.rate_reaction_stoichiometry = {
            (r, "Vap", j): reaction.get(j, 0.0)
            for r, reaction in enumerate(self.chemistry.reactions)
            for j in gas.fluid.names
        }
        self.activity = Var(initialize=1.0)
        self.constant = Var(list(law.constants), initialize={k: p.value for k, p in law.constants.items()})
        self.effectiveness = Var(initialize=1.0 if isinstance(effectiveness, str) else effectiveness)
        self.voidage = Var(initialize=DYSON_SIMON_PELLET["voidage"])
        self.porosity = Var(initialize=DYSON_SIMON_PELLET["porosity"])
        self.tortuosity = Var(initialize=DYSON_SIMON_PELLET["tortuosity"])
        self.fix_all_vars()

    def intrinsic_rates(self, gas: Gas) -> list[Scalar]:
        """The rate of each reaction with no resistance to diffusion, mol/(m3 of bed s)."""
        return [self.activity * rate for rate in self.chemistry.rates(gas, dict(self.constant.items()))]

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        obj.add_default_units(BASE_UNITS)
        obj.add_properties({"reaction_rate": {"method": "_build_reaction_rate"}})


class _CatalystReactionBlock(ReactionBlockBase):
    def initialize(self, **_: Any) -> None:
        """The rates are expressions, so there is nothing to start."""


@declare_process_block_class("CatalystReactionBlock", block_class=_CatalystReactionBlock)
class CatalystReactionData(ReactionBlockDataBase):
    """The rates at one state, for IDAES's own reactors. These take the constant effectiveness factor."""

    def _build_reaction_rate(self) -> None:
        catalyst = self.params
        if isinstance(catalyst.config.effectiveness, str):
            raise InputError("IDAES's own reactors need a catalyst whose effectiveness is a number. Use a FixedBed.")
        rates = catalyst.intrinsic_rates(catalyst.chemistry.gas(self.state_ref.state))
        self.reaction_rate = Expression(
            catalyst.rate_reaction_idx,
            rule=lambda _, r: catalyst.effectiveness * rates[r] * (units.mol / units.m**3 / units.s),
        )

    def get_reaction_rate_basis(self) -> Any:
        return MaterialFlowBasis.molar
