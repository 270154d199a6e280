"""The solver as Pyomo and IDAES see it."""

import logging
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from pyomo.common import Executable
from pyomo.common.collections import Bunch
from pyomo.environ import ConcreteModel, Objective, SolverFactory, Var
from pyomo.opt import OptSolver

from synloop import __version__
from synloop.errors import InputError, SolveError, suggestion

_log = logging.getLogger("synloop.solver")

# Arguments of other Pyomo solvers that concern files and formats, of which there are none here.
_WITHOUT_EFFECT = (
    *("keepfiles", "symbolic_solver_labels", "solnfile", "solver_io", "io_options", "file_determinism"),
    *("export_nonlinear_variables", "export_defined_variables", "skip_trivial_constraints", "linear_presolve"),
    *("report_timing", "suffixes", "warmstart"),
)


class Solver(OptSolver):
    """Solves a continuous Pyomo model or block: by Newton's method if it is square, and otherwise by IPOPT."""

    def __init__(
        self,
        *,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        writer_config: Mapping[str, Any] | None = None,
        **_: Any,
    ) -> None:
        super().__init__(type="synloop", options=_merged(options, solver_options))
        self.config = Bunch(solver_options=self.options, writer_config=_merged(writer_config))
        self._capabilities.update({"linear": True, "quadratic_objective": True, "quadratic_constraint": True})

    def _get_version(self) -> tuple[int, ...]:
        return (*map(int, re.findall(r"\d+", __version__)), 0, 0, 0)[:4]

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        newton: bool = True,
        options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
        options_string: str = "",
        writer_config: Mapping[str, Any] | None = None,
        timelimit: float | None = None,
        logfile: str | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        **others: Any,
    ) -> Any:
        """Solve and return Pyomo's results object. `options` are IPOPT's, and `newton=False` goes straight to it."""
        from synloop.numerics.ipopt import checked_options
        from synloop.solver import results
        from synloop.solver.problem import compiled
        from synloop.solver.review import reviewed

        started = time.perf_counter()
        for name in others.keys() - set(_WITHOUT_EFFECT):
            known = ("tee", "load_solutions", "newton", "options", "timelimit", "logfile", *_WITHOUT_EFFECT)
            raise InputError(f"solve() has no argument '{name}'. {suggestion(name, known)}")
        given = _merged(self.options, options, solver_options, self._options_string_to_dict(options_string))
        settings = checked_options({"max_cpu_time": timelimit or None, "output_file": logfile} | given)
        if "option_file_name" not in settings and os.path.isfile("ipopt.opt"):
            _mention_once(os.path.abspath("ipopt.opt"))
        scale = _merged(self.config.writer_config, writer_config).get("scale_model", True)
        scale = scale or settings.get("nlp_scaling_method") == "user-scaling"

        problem, fresh = compiled(model)
        attempt = partial(problem.solve, settings, tee=bool(tee), newton=newton, scale=scale)
        answer = reviewed(model, problem, attempt, timed="max_cpu_time" in settings)
        if tee:
            sizes = f"{len(problem.unknowns)} unknowns, {len(problem.constraints)} constraints"
            print(f"synloop: {sizes}, {answer.iterations} iterations, {answer.status}. {answer.message}")
        if answer.status != "optimal":
            failure = f"'{model.name}' was not solved ({answer.status}). {answer.message}"
            if raise_exception_on_nonoptimal_result:
                raise SolveError(failure)
            if load_solutions:
                _log.warning(failure)

        report = results.summary(problem, answer)
        if answer.x is not None and answer.status not in (
            "error",
            "unbounded",
        ):  # such a point would spoil the next solve
            if load_solutions:
                results.load(model, problem, answer, answer.x)
            else:
                results.attach(report, model, problem, answer, answer.x)
        report.solver.compiled, report.solver.time = fresh, time.perf_counter() - started
        return report


@cache
def _mention_once(path: str) -> None:
    """Those who know IPOPT's executable expect it to read this file."""
    _log.warning("%s is not read. To use it, give the solver the option option_file_name='ipopt.opt'.", path)


def register() -> None:
    """Offer the solver as "synloop", and in place of Pyomo's two interfaces to a missing IPOPT executable."""
    SolverFactory.register("synloop", doc="Newton's method and IPOPT on compiled derivatives")(Solver)
    for name in ("ipopt", "ipopt_v2"):
        if name not in SolverFactory:
            continue
        entry = SolverFactory.get_class(name)
        if type(entry).__name__ == "SolverWrapper":  # IDAES's, which adds default options to the class that it holds
            entry.solver = _with_stand_in(entry.solver)
        else:
            SolverFactory.register(name, doc=SolverFactory.doc(name))(_with_stand_in(entry))


def _with_stand_in(original: Callable[..., Any]) -> Callable[..., Any]:
    """Only Pyomo's own interfaces get a stand-in: anything else under their names is the user's choice."""
    return partial(_ipopt, original) if getattr(original, "__module__", "").startswith("pyomo.") else original


def _ipopt(original: Callable[..., Any], **arguments: Any) -> Any:
    """Decides at each request, because importing IDAES adds its own executables to the path."""
    executable = Executable("ipopt")
    if not executable.available():
        executable.rehash()
    if arguments.get("executable"):
        return original(**arguments)
    wanted = _merged(arguments.get("options"), arguments.get("solver_options")).get("linear_solver")
    serves = executable.available() and (wanted is None or _can_load(executable.path(), wanted))
    return (original if serves else Solver)(**arguments)


@cache
def _can_load(path: str, linear_solver: str) -> bool:
    """Whether it runs a small problem with it. IDAES asks for MA57, which the executable of conda-forge lacks."""
    model = ConcreteModel()
    model.x = Var()
    model.cost = Objective(expr=model.x**2)
    with tempfile.TemporaryDirectory() as folder:
        model.write(os.path.join(folder, "probe.nl"))
        command = [path, "probe.nl", "-AMPL", f"linear_solver={linear_solver}"]
        try:
            output = subprocess.run(command, cwd=folder, capture_output=True, timeout=30, check=False).stdout
        except (OSError, subprocess.TimeoutExpired):
            return False
    return b"running with linear solver" in output


def _merged(*mappings: Mapping[str, Any] | None) -> dict[str, Any]:
    return {key: value for mapping in mappings if mapping is not None for key, value in mapping.items()}
