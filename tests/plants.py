"""Small plants for the tests, and balances that any plant must keep."""

import numpy as np
from chemicals.elements import simple_formula_parser

import synloop
from synloop.properties import isothermal_flash

SYNGAS = {"N2": 22, "H2": 66, "NH3": 4, "CH4": 5.5, "Ar": 2.5}
WET = {"N2": 18, "H2": 54, "NH3": 20, "CH4": 5.5, "Ar": 2.5}
IRON = {"rate": "singh-saraf", "alpha": 0.66, "effectiveness": 1.0}


def feed(temperature=650, pressure=150e5, flow="1000 mol/s", composition=SYNGAS):
    return {"flow": flow, "temperature": temperature, "pressure": pressure, "composition": composition}


def unit(kind, inlet="feed", outlet="out", **keys):
    return {"type": kind, "inlet": inlet, "outlet": outlet, **keys}


def bed(inlet="feed", outlet="out", volume=4.0, **keys):
    return unit("bed", inlet, outlet, catalyst="iron", volume=volume, **keys)


def exchanger(hot=("feed", "out"), cold=("cold", "warmed"), **keys):
    streams = zip(("hot_inlet", "hot_outlet", "cold_inlet", "cold_outlet"), (*hot, *cold), strict=True)
    return {"type": "exchanger", **dict(streams), **keys}


def splitter(inlet, rest, **fraction):
    return {"type": "splitter", "inlet": inlet, "outlets": [rest, *fraction], "fraction": fraction}


def mixer(*streams):
    return {"type": "mixer", "inlets": list(streams[:-1]), "outlet": streams[-1]}


def separator(inlet, vapor="vapor", liquid="liquid"):
    return {"type": "separator", "inlet": inlet, "vapor": vapor, "liquid": liquid}


def plant(streams=None, /, properties=None, catalyst=None, **units):
    has_bed = any(table.get("type") == "bed" for table in units.values())
    tables = {"flowsheet": "plant", "stream": streams or {"feed": feed()}, "unit": units}
    tables |= {"catalyst": catalyst or {"iron": IRON}} if has_bed else {}
    return synloop.load(tables | ({"properties": properties} if properties else {}))


def imbalances(result):
    """Of the elements, as a share of their flow, and of energy, in J per mol fed. Enthalpies are a numeric flash's."""
    spec, fluid = result.case.spec, result.solution.fluid
    atoms, energy = {}, 0.0
    for names, sign in ((spec.network.feeds, 1), (spec.network.products, -1)):
        for name in names:
            T, P, flow = (result[f"stream.{name}.{key}"] for key in ("temperature", "pressure", "molar_flow"))
            y = {j: result[f"stream.{name}.y.{j}"] for j in fluid.names}
            if flow > 1e-6:
                energy += sign * flow * isothermal_flash(fluid, {j: v for j, v in y.items() if v > 0}, T, P).enthalpy
            for j in fluid.names:
                for element, count in simple_formula_parser(j).items():
                    atoms[element] = atoms.get(element, 0.0) + sign * flow * y[j] * count
    for name, table in spec.unit.items():
        sign = {"exchanger": 0, "bed": 0 if getattr(table, "tube_inlet", None) else -1}.get(table.kind, 1)
        energy += sign * result.values.get(f"unit.{name}.duty", 0.0) + result.values.get(f"unit.{name}.power", 0.0)
    fed = sum(result[f"stream.{name}.molar_flow"] for name in spec.network.feeds)
    return np.abs(list(atoms.values())).max() / fed, abs(energy) / fed


def assert_balanced(result):
    elements, energy = imbalances(result)
    assert elements < 1e-7 and energy < 0.05
