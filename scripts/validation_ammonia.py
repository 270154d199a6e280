"""The validation page's comparisons for ammonia synthesis. Each returns its parts of the page by name."""

import numpy as np
import published
from scipy.optimize import least_squares
from validation_tables import errors, signed, table

import synloop
from synloop.constants import ATM, R
from synloop.models.ammonia import dyson_simon_fugacity
from synloop.models.reactions import equilibrium_ammonia_fraction
from synloop.properties import Fluid
from synloop.studies.fit import FitResult

ALPHA, ACTIVITY, HEAT_TRANSFER = "catalyst.alpha", "catalyst.activity", "converter.heat_transfer_coefficient"
PELLET = {"catalyst.effectiveness": "pellet"}
PUBLISHED_ALPHA = {ALPHA: None}  # without a value of the case's own, a law has its author's
DYSON_SIMON = {"catalyst.rate": "dyson-simon", "catalyst.fugacity": "dyson-simon", **PUBLISHED_ALPHA}


def estimate(fit: FitResult, name: str, digits: int) -> str:
    return f"{fit[name]:.{digits}f} ± {fit.parameters[name]['std_error']:.{digits}f}"


def three_beds() -> dict[str, str]:
    case = synloop.load("three-bed")
    fit, pellet, both = case.fit(), case.with_values(PELLET).fit(), case.fit(parameters=[ALPHA, ACTIVITY])
    names, plant, sigma = (fit.residuals[column].to_numpy() for column in ("name", "measured", "sigma"))
    models = [
        ("`alpha` fitted", "fit", fit),
        ("`alpha` fitted, pellet model", "fit", pellet),
        ("`alpha` and `activity` fitted", "fit", both),
        ("Singh & Saraf's law, published `alpha`", "prediction", case.solve(PUBLISHED_ALPHA)),
        ("Dyson & Simon's law and fugacities", "prediction", case.solve(DYSON_SIMON)),
        ("Jorqueira's `alpha`", "reproduction", case.solve({ALPHA: published.JORQUEIRA_ALPHA})),
    ]
    rows = [
        (
            label,
            kind,
            estimate(outcome, ALPHA, 3) if isinstance(outcome, FitResult) else f"{outcome[ALPHA]:g}",
            np.array([outcome[name] for name in names]),
        )
        for label, kind, outcome in models
    ]
    balanced = case.solve(specify={"bed.1.conversion": float(plant[3])}, free=[ALPHA])
    printed = np.array(published.JORQUEIRA_THREE_BED)
    rows.append(("*Jorqueira's printed results*", "his fit, to bed 1", f"{published.JORQUEIRA_ALPHA:g}", printed))

    def outlets(values: np.ndarray) -> tuple[str, str]:
        return ", ".join(f"{T:.2f}" for T in values[:3]), ", ".join(f"{100 * x:.2f}" for x in values[3:])

    def misses(values: np.ndarray) -> tuple[str, str, str]:
        error, chi_square = errors(values, plant), (((values - plant) / sigma) ** 2).sum()
        return f"{error[:3].max():.2f}", f"{error[3:].max():.1f}", f"{chi_square:.1f}"

    header = ["Model", "Kind", "`alpha`", "Outlets, K", "Conversions, %", "Worst in T, %", "in conversion, %", "χ²"]
    return {
        "three_beds": table(
            header,
            [
                ("*The plant*", "measured", "", *outlets(plant), "", "", ""),
                *((*labels, *outlets(values), *misses(values)) for *labels, values in rows),
            ],
        ),
        "balanced_outlet": f"{balanced['bed.1.outlet_temperature']:.1f}",
        "activity": estimate(both, ACTIVITY, 2),
        "correlation": signed(both.correlation.loc[ALPHA, ACTIVITY], 3),
    }


def tube_cooled(fit: FitResult) -> dict[str, str]:
    case = synloop.load("autothermal")
    printed = case.with_values({HEAT_TRANSFER: published.JORQUEIRA_HEAT_TRANSFER})
    positions, plant = fit.residuals["position"], fit.residuals["measured"]
    pellet, held = case.with_values(PELLET).fit(), printed.fit(parameters=[ALPHA])
    carried_over, unfitted = printed.solve({ALPHA: synloop.load("three-bed").inputs[ALPHA]}), printed.solve(DYSON_SIMON)
    as_published = printed.solve(PUBLISHED_ALPHA)

    def profile(outcome: FitResult | synloop.Result) -> list[float]:
        result = outcome.result if isinstance(outcome, FitResult) else outcome
        return [result.at("converter.temperature", position) for position in positions]

    def row(label: str, kind: str, outcome: FitResult | synloop.Result) -> list[str]:
        fitted = outcome.parameters if isinstance(outcome, FitResult) else ()
        constants = [
            estimate(outcome, name, digits) if name in fitted else f"{outcome[name]:g}"
            for name, digits in ((ALPHA, 3), (HEAT_TRANSFER, 1))
        ]
        return [label, kind, *constants, f"{errors(profile(outcome), plant).max():.2f}"]

    his = published.JORQUEIRA_ALPHA, published.JORQUEIRA_HEAT_TRANSFER, published.JORQUEIRA_TUBE_COOLED_ERROR
    columns = plant, profile(fit), profile(pellet), profile(carried_over)
    return {
        "tube_cooled": table(
            ["Model", "Kind", "`alpha`", "U, W/(m² K)", "Worst error in T, %"],
            [
                row("`alpha` and U fitted", "fit", fit),
                row("`alpha` and U fitted, pellet model", "fit", pellet),
                row("`alpha` fitted, printed U", "fit", held),
                row("`alpha` of the three beds, printed U", "prediction", carried_over),
                row("Singh & Saraf's law, published `alpha`", "prediction", as_published),
                row("Dyson & Simon's law and fugacities", "prediction", unfitted),
                ["*Jorqueira's printed result*", "his prediction", *his],
            ],
        ),
        "tube_cooled_profile": table(
            ["Catalyst passed, m³", "Plant, K", "Fit", "Fit, pellet model", "Prediction, `alpha` of the three beds"],
            [(f"{at:.2f}", *(f"{T:.2f}" for T in values)) for at, *values in zip(positions, *columns, strict=True)],
        ),
    }


def equilibrium() -> dict[str, str]:
    measured, pressures = np.array(list(published.LARSON_DODGE.values())), published.LARSON_DODGE_PRESSURES

    def calculated(fugacity: object = None, interactions: str = "none", **options: object) -> np.ndarray:
        fluid, gas = Fluid(["N2", "H2", "NH3"], interactions=interactions, **options), {"N2": 1.0, "H2": 3.0}
        return 100 * np.array(
            [
                [equilibrium_ammonia_fraction(fluid, T, P * ATM, gas, fugacity) for P in pressures]
                for T in published.LARSON_DODGE
            ]
        )

    def with_cij(cij: float, shift: bool) -> np.ndarray:
        return calculated(volume_shift=shift, cij={"H2/NH3": float(cij), "N2/NH3": float(cij)})

    def fitted(label: str, shift: bool) -> tuple[str, str, np.ndarray]:
        (cij,) = least_squares(lambda x: (with_cij(x[0], shift) - measured).ravel(), [-1.0], diff_step=1e-4).x
        return f"{label}, Cij = {signed(cij, 2)}", "fit", with_cij(cij, shift)

    correlations, default = calculated(dyson_simon_fugacity, eos="ideal"), calculated(interactions="library")
    models = [
        ("ideal gas", "prediction", calculated(eos="ideal")),
        ("Dyson & Simon's correlations", "prediction", correlations),
        ("PR", "prediction", calculated()),
        ("SRK", "prediction", calculated(eos="SRK")),
        ("PR, library parameters (the default)", "prediction", default),
        ("PR, `volume_shift = true`", "prediction", calculated(volume_shift=True)),
        ('PR, `volume_shift = "tabulated"`', "prediction", calculated(volume_shift="tabulated")),
        ("the same, library parameters", "prediction", calculated(interactions="library", volume_shift="tabulated")),
        ('SRK, `volume_shift = "tabulated"`', "prediction", calculated(eos="SRK", volume_shift="tabulated")),
        fitted("PR", shift=False),
        fitted("PR, `volume_shift = true`", shift=True),
        ('`package = "ammonia"`', "fit", calculated(interactions="library", package="ammonia")),
    ]
    celsius = [f"{T - 273.15:.0f} °C" for T in published.LARSON_DODGE]
    sources = ("*measured*", measured), ("Dyson & Simon", correlations), ("PR, the default", default)
    return {
        "equilibrium": table(
            ["", "mol % NH₃", *(f"{P} atm" for P in pressures)],
            [
                ("" if number else temperature, label, *(f"{y:.2f}" for y in values[index]))
                for index, temperature in enumerate(celsius)
                for number, (label, values) in enumerate(sources)
            ],
        ),
        "equilibrium_errors": table(
            ["Fugacities", "Kind", f"{pressures[-1]} atm: {celsius[0]}", *celsius[1:], "RMS of all", "Worst of all"],
            [
                (
                    label,
                    kind,
                    *(signed(miss, 2) for miss in (values - measured)[:, -1]),
                    f"{np.sqrt(np.mean((values - measured) ** 2)):.2f}",
                    f"{abs(values - measured).max():.2f}",
                )
                for label, kind, values in models
            ],
        ),
    }


def quench_converter() -> dict[str, str]:
    found = synloop.load("oscillation").steady_states("feed.pressure", ("150 bar", "210 bar"))
    (blow_out,), (onset,) = (turn for turn in found.turning_points if turn.kind == "blow-out"), found.hopf_points
    return {
        "quench_blow_out": f"{blow_out['feed.pressure'] / 1e5:.1f}",
        "quench_converter": table(
            ["", "Published", "synloop", "Kind"],
            [
                ("Ammonia made, kg/s", published.MORUD_PRODUCTION, f"{found['production']:.2f}", "reproduction"),
                (
                    "Onset of oscillation, bar",
                    published.MORUD_OSCILLATION,
                    f"{onset['feed.pressure'] / 1e5:.1f}",
                    "fit",
                ),
                ("Its period, min", f"about {published.MORUD_PERIOD}", f"{onset.period / 60:.1f}", "prediction"),
            ],
        ),
    }


def loop() -> dict[str, str]:
    result, appl = synloop.load("loop").solve(), published.APPL
    normal_flow = result["inlet.molar_flow"] * 3600 * R * 273.15 / ATM

    def percent(label: str, theirs: str, ours: str, kind: str) -> tuple[str, ...]:
        return f"{label}, %", f"{100 * appl[theirs]:.1f}", f"{100 * result[ours]:.1f}", kind

    separator = f"Predicted by the flash, at the chosen {result['loop.separator_temperature'] - 273.15:.0f} °C"
    inerts = 100 * (result["feed.y.CH4"] + result["feed.y.Ar"])
    purge = (
        f"Predicted from the chosen {inerts:g} % in the make-up gas and {100 * result['loop.purge_fraction']:g} % purge"
    )
    catalyst = f"Predicted by the three-bed fit's rate law, in the chosen {result['catalyst_volume']:g} m³"
    rows = [
        ("Pressure, bar", appl["pressure"], f"{result['loop.pressure'] / 1e5:g}", "Input"),
        (
            "Ammonia, t/d",
            appl["ammonia"],
            f"{result['liquid_ammonia'] * 86.4:.1f} as liquid",
            "Nearly fixed by the chosen make-up flow",
        ),
        percent("NH₃ into the converter", "inlet ammonia", "inlet.y.NH3", separator),
        percent("Inerts into the converter", "inlet inerts", "loop.inert_fraction", purge),
        percent("NH₃ out of the converter", "outlet ammonia", "outlet.y.NH3", catalyst),
        (
            "Flow into the converter, 1000 Nm³/h",
            f"{appl['inlet flow'] / 1e3:g}",
            f"{normal_flow / 1e3:.1f}",
            "Follows from the rows above",
        ),
    ]
    return {"loop": table(["", "Appl", "synloop", "Input or prediction"], rows)}
