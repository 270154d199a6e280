"""The validation page's comparisons for phase equilibrium and worked examples. Each returns its parts by name."""

import numpy as np
import published
from validation_tables import errors, signed, table

import synloop
from synloop.models.berty.laws import ML, ML_PER_MIN, correlated_holdup
from synloop.models.film import Film
from synloop.properties import Fluid, tie_line, transport
from synloop.properties.shortcut import Antoine, Raoult, pure_fugacity
from synloop.studies.fit import FitResult

PAIR_PARAMETERS = {kind: f"properties.{kind}.H2/NH3" for kind in ("cij", "cij_slope", "dij")}
SPLIT_PRESSURE = 210e5  # between the third and the fourth of the five isobars
COMPARED = ["", "Published", "synloop"]


def hydrogen_in_ammonia() -> dict[str, str]:
    case, names = synloop.load("h2-ammonia"), list(PAIR_PARAMETERS.values())
    full, lower = case.fit(), case.fit(at_most={"P": SPLIT_PRESSURE})
    points = full.residuals.pivot(index=["temperature", "pressure"], columns="name", values="measured")
    measured = points[["liquid.x.H2", "vapor.y.NH3"]].to_numpy()
    high = points.index.get_level_values("pressure") > SPLIT_PRESSURE
    every = np.full(len(points), True)

    def fitted(fit: FitResult) -> Fluid:
        pairs = {kind: {"H2/NH3": fit[name]} for kind, name in PAIR_PARAMETERS.items()}
        return Fluid(["H2", "NH3"], interactions="none", **pairs)

    def compositions(fluid: Fluid) -> np.ndarray:
        ties = [tie_line(fluid, T, P) for T, P in points.index]
        return np.array([(tie.liquid.mole_fractions["H2"], tie.vapor.mole_fractions["NH3"]) for tie in ties])

    models = [
        ("None", "prediction", Fluid(["H2", "NH3"], interactions="none"), every),
        ("Cij", "fit", fitted(case.fit(parameters=names[:1])), every),
        ("Cij(T)", "fit", fitted(case.fit(parameters=names[:2])), every),
        ("Cij(T) and Dij", "fit", fitted(full), every),
        (f"Cij(T) and Dij, from below {SPLIT_PRESSURE / 1e5:g} bar", "prediction, above it", fitted(lower), high),
        ("The library's (the default)", "fit, to a set that includes these", Fluid(["H2", "NH3"]), every),
    ]
    return {
        "hydrogen_errors": table(
            ["Pair parameters", "Kind", "Points", "Mean error in the liquid's H₂, %", "in the vapour's NH₃, %"],
            [
                (label, kind, used.sum(), *(f"{e:.1f}" for e in errors(compositions(fluid), measured)[used].mean(0)))
                for label, kind, fluid, used in models
            ],
        ),
        "hydrogen_points": table(
            ["T, K", "P, bar", "H₂ in the liquid, mol %: measured", "fit", "NH₃ in the vapour, mol %: measured", "fit"],
            [
                (f"{T:.1f}", f"{P / 1e5:.1f}", *(f"{100 * value:.2f}" for value in (x, our_x, y, our_y)))
                for (T, P), (x, y), (our_x, our_y) in zip(
                    points.index, measured, compositions(fitted(full)), strict=True
                )
            ],
        ),
    }


def chens_flashes() -> dict[str, str]:
    case, names = synloop.load("chen-flash"), published.TABLE_IX_COMPONENTS
    printed = np.array([(fraction, *k_values) for _, fraction, k_values in published.TABLE_IX])

    def flashes(case: synloop.Case) -> np.ndarray:
        feeds = [dict(zip(names, feed, strict=True)) for feed, _, _ in published.TABLE_IX]
        results = [case.solve({f"feed.composition.{name}": z for name, z in feed.items()}) for feed in feeds]
        return np.array([[result["vapor_fraction"], *(result[f"K.{name}"] for name in names)] for result in results])

    ours, built_in = flashes(case), flashes(case.with_values({"properties.components": None}))
    rows = []
    for (feed, _, _), his, our in zip(published.TABLE_IX, printed, ours, strict=True):
        rows.append((", ".join(f"{100 * z:g}" for z in feed), "*Chen*", *(f"{value:.4f}" for value in his)))
        rows.append(("", "synloop", *(f"{value:.4f}" for value in our)))
    return {
        "chen": table(["Feed, mol %", "", "V/F", f"K: {names[0]}", *names[1:]], rows),
        "chen_fraction": f"{abs(ours - printed)[:, 0].max():.4f}",
        "chen_k": f"{errors(ours, printed)[:, 1:].max():.2f}",
        "chen_built_in": f"{errors(built_in, printed)[:, 1:].max():.1f}",
    }


def holdup() -> dict[str, str]:
    rows = []
    for kind, runs in (("his fit", published.HOLDUP_FITTED), ("prediction", published.HOLDUP_OTHERS)):
        for *conditions, liquid, gas, measured in runs:
            ours = correlated_holdup(liquid * ML_PER_MIN, gas * ML_PER_MIN) / ML
            rows.append(
                (*conditions, liquid, gas, measured, f"{ours:.1f}", signed(100 * (ours / measured - 1), 1), kind)
            )
    header = ["°C", "rpm", "Liquid, mL/min", "Gas, mL/min", "Holdup, mL: measured", "synloop", "Error, %", "Kind"]
    return {"holdup": table(header, rows)}


def water_gas_shift() -> dict[str, str]:
    result, groppi = synloop.load("water-gas-shift").solve(), published.GROPPI
    extent = 100 * result["reaction.1.extent"] / result["feed.dry_flow"]
    rows = [
        ("Extent, mol per 100 mol of dry feed", groppi["extent"], f"{extent:.4f}"),
        ("Equilibrium constant", groppi["K"], f"{result['reaction.1.K']:.2f}"),
        ("Outlet temperature, K", groppi["temperature"], f"{result['outlet.temperature']:.2f}"),
    ]
    return {"water_gas_shift": table(COMPARED, rows)}


def methanol() -> dict[str, str]:
    result, theirs = synloop.load("methanol-bench").solve(), published.METHANOL_BENCH
    temperature, fraction = theirs
    rows = [
        ("Outlet temperature, K", f"about {theirs[temperature]:.0f}", f"{result[temperature]:.1f}"),
        ("Methanol at the outlet, mol %", f"about {100 * theirs[fraction]:.2f}", f"{100 * result[fraction]:.2f}"),
    ]
    return {"methanol": table(["", "Their Fig. 5", "synloop"], rows)}


def quiz() -> dict[str, str]:
    mixture, three, four = Raoult.shortcut(published.QUIZ_ALKANES), published.QUIZ_TERNARY, published.QUIZ_REFINERY
    ternary, refinery = published.QUIZ["ternary"], published.QUIZ["refinery"]
    pentane = pure_fugacity(published.QUIZ_PENTANE, 370.15, 7e5, Antoine.from_mmhg_celsius(*published.QUIZ_ANTOINE))
    rows = [
        (
            "Ethane, propane and butane at 9 bar: 35 % liquid, K",
            ternary["flash"],
            f"{mixture.temperature_at(9e5, three, 0.35).temperature:.2f}",
        ),
        ("its bubble point, K", ternary["bubble"], f"{mixture.bubble_temperature(9e5, three).temperature:.2f}"),
        ("its dew point, K", ternary["dew"], f"{mixture.dew_temperature(9e5, three).temperature:.2f}"),
        (
            "Four alkanes at 5 bar: liquid fraction at 30 °C",
            refinery["liquid fraction"],
            f"{mixture.flash(303.15, 5e5, four).liquid_fraction:.4f}",
        ),
        ("its bubble point, K", refinery["bubble"], f"{mixture.bubble_temperature(5e5, four).temperature:.3f}"),
        ("its dew point, K", refinery["dew"], f"{mixture.dew_temperature(5e5, four).temperature:.3f}"),
        ("Fugacity of liquid pentane at 97 °C and 7 bar, MPa", published.QUIZ["pentane"], f"{pentane.value / 1e6:.3f}"),
    ]
    return {"quiz": table(COMPARED, rows)}


def viscosity() -> dict[str, str]:
    pures, bed, printed = published.APPENDIX_M_COMPONENTS, published.APPENDIX_M_BED, published.APPENDIX_M
    y = {name: row[0] / 100 for name, row in published.APPENDIX_M_GASES.items()}
    fluid = Fluid(pures, "ideal")
    state = fluid.state(bed["temperature"], bed["pressure"], y)
    each = [transport.chapman_enskog(pure, bed["temperature"]) for pure in pures]
    dilute = transport.wilke(list(y.values()), each, [pure.molar_mass for pure in pures])
    flux = bed["flow"] * state.molar_mass / bed["area"]
    film = Film(fluid, state, {"CO": -1}, "CO", flux, bed["particle diameter"], bed["voidage"])
    rows = [
        *(
            (f"Viscosity of {name}, µP", row[-1], f"{1e7 * ours:.2f}")
            for (name, row), ours in zip(published.APPENDIX_M_GASES.items(), each, strict=True)
        ),
        ("The mixture at low pressure, µP", printed["dilute"], f"{1e7 * dilute:.3f}"),
        ("The mixture at the bed's pressure, µP", printed["dense"], f"{1e7 * film.viscosity:.2f}"),
        ("Superficial velocity, cm/s", f"{printed['velocity']:.2f}", f"{100 * flux / state.mass_density:.2f}"),
        ("Particle Reynolds number", printed["reynolds"], f"{film.reynolds / bed['voidage']:.2f}"),
    ]
    return {"viscosity": table(COMPARED, rows)}
