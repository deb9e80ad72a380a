"""One measure of one chain by each tool: the time to a reduced closed form, and its value."""

from __future__ import annotations

import gc
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

from benchmarks.families import Chain, family
from benchmarks.timing import ENOUGH, MOST_RUNS, run, timed

Report = dict[str, Any]
Equation = tuple[list[tuple[str, int]], int]
"""Terms (coefficient, unknown) and the right-hand side."""


def comparison_point(chain: Chain) -> dict[str, Fraction]:
    """Where the tools' answers are compared."""
    return {name: Fraction(2 * i + 3, 5 * i + 4) for i, name in enumerate(chain.parameters)}


def by_symrel(name: str, measure: str) -> Report:
    from sympy.core.cache import clear_cache

    import symrel

    chain = family(name)
    symrel.derive("duplex", measure)  # imports are not part of any tool's time

    # Loaded beforehand, so that the runs follow each other as Singular's do.
    models = [symrel.loads(chain.model_file()) for _ in range(MOST_RUNS if chain.size < 200 else 3)]

    gc.collect()

    def fresh() -> symrel.Model:
        clear_cache()
        return models.pop()

    def derive(model: symrel.Model) -> tuple[symrel.Formula, int | None]:
        # CPU time is capped from outside; the limit on the clock would depend on the load.
        with symrel.Limits(seconds=3600):
            formula = symrel.derive(model, measure)
        return formula, formula.size

    seconds, (formula, terms) = timed(fresh, derive, most_runs=len(models))
    return {
        "seconds": seconds,
        "terms": terms,
        "value": str(formula.exact_at(comparison_point(chain))),
    }


def _system(chain: Chain, measure: str) -> tuple[dict[int, Equation], list[int]]:
    """The equation of each unknown, and the unknowns whose sum is the measure."""
    up = [state for state in range(chain.size) if state not in chain.down]
    if measure == "mtsf":
        equations: dict[int, Equation] = {state: ([], 1) for state in up}
        for source, target, rate in chain.arrows:
            if source in equations:
                equations[source][0].append((rate, source))
                if target in equations:
                    equations[source][0].append((f"-{rate}", target))
        return equations, [0]
    equations = {state: ([], 0) for state in range(chain.size)}
    for source, target, rate in chain.arrows:
        equations[source][0].append((f"-{rate}", source))
        equations[target][0].append((rate, source))
    equations[chain.size - 1] = [("1", state) for state in range(chain.size)], 1
    return equations, up


def by_sympy(name: str, measure: str) -> Report:
    import sympy
    from sympy.polys.matrices import DomainMatrix

    chain = family(name)
    equations, wanted = _system(chain, measure)
    ring = sympy.ZZ[tuple(sympy.symbols(chain.parameters))]
    variables = dict(zip(chain.parameters, ring.gens, strict=True))
    index = {state: i for i, state in enumerate(equations)}
    rows = [[ring.zero] * len(index) for _ in index]
    for state, (terms, _) in equations.items():
        for coefficient, unknown in terms:
            multiple, _, parameter = coefficient.partition("*")
            rows[index[state]][index[unknown]] += int(multiple) * variables.get(parameter, ring.one)
    matrix = DomainMatrix(rows, (len(index),) * 2, ring).to_sparse()
    right = DomainMatrix([[ring(b)] for _, b in equations.values()], (len(index), 1), ring)

    def solve(_: None) -> Any:
        numerators, denominator = matrix.solve_den(right.to_sparse())
        return sum(numerators[index[state], 0].element for state in wanted).cancel(denominator)

    seconds, (top, bottom) = timed(lambda: None, solve)
    point = {sympy.Symbol(k): sympy.Rational(v) for k, v in comparison_point(chain).items()}
    return {"seconds": seconds, "value": str((top.as_expr() / bottom.as_expr()).xreplace(point))}


def by_maxima(name: str, measure: str, is_reversed: bool, most_seconds: int) -> Report | None:
    """The order of the equations changes the time of `linsolve`, and at times its answer."""
    chain = family(name)
    equations, wanted = _system(chain, measure)
    written = ", ".join(
        " + ".join(f"({coefficient})*x{j}" for coefficient, j in terms) + f" = {right}"
        for terms, right in list(equations.values())[:: -1 if is_reversed else 1]
    )
    unknowns = ", ".join(f"x{state}" for state in equations)
    total = " + ".join(f"x{state}" for state in wanted)
    point = ", ".join(f"{k} = {v}" for k, v in comparison_point(chain).items())
    script = f"""
        display2d: false$ linel: 1000000$ equations: [{written}]$
        start: elapsed_run_time()$ runs: 0$
        while runs = 0 or elapsed_run_time() - start < {ENOUGH} do (
            answer: rat(subst(linsolve(equations, [{unknowns}]), {total})), runs: runs + 1)$
        seconds: (elapsed_run_time() - start) / runs$
        print("result", seconds, subst([{point}], ratdisrep(answer)))$
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.mac")
        path.write_text(script)
        command = ["maxima", "--very-quiet", f'--batch-string=batchload("{path}")$']
        finished = run(command, most_seconds)
    if finished.was_stopped:
        return None
    _, seconds, value = (finished.output or finished.errors).splitlines()[-1].split()
    return {"seconds": float(seconds), "value": value, "megabytes": finished.megabytes}


def by_singular(
    name: str, measure: str, most_seconds: int, is_transposed: bool = False, by_last: bool = False
) -> Report | None:
    """Cramer's rule: two determinants by sparse Bareiss elimination, and one gcd.

    The matrix is the generator, with a row for each state, and the start's column is replaced. For
    availability any column will do, such as the last. Such choices change the time up to 30-fold.
    """
    chain = family(name)
    states = [x for x in range(chain.size) if measure != "mtsf" or x not in chain.down]
    index = {state: i for i, state in enumerate(states, 1)}
    size = len(index)
    column = size if by_last else index[0]
    entries = [(a, a, "-", rate) for a, _, rate in chain.arrows]
    entries += [(a, b, "+", rate) for a, b, rate in chain.arrows]
    generator = "".join(
        f"A[{index[a]},{index[b]}] = A[{index[a]},{index[b]}] {sign} {rate};\n"
        for a, b, sign, rate in entries
        if a in index and b in index
    )
    if measure == "mtsf":
        replaced = [f"B[{i},{column}] = -1;" for i in index.values()]
    else:
        replaced = [
            f"A[{i},{column}] = 1; B[{i},{column}] = {int(state not in chain.down)};"
            for state, i in index.items()
        ]
    point = ", ".join(f"{k}, {v}" for k, v in comparison_point(chain).items())
    script = f"""
        system("--ticks-per-sec", 1000000);
        ring r = 0, ({", ".join(chain.parameters)}), dp;
        matrix A[{size}][{size}]; {generator} matrix B = A; {" ".join(replaced)}
        {"A = transpose(A); B = transpose(B);" if is_transposed else ""}
        poly top, bottom, common; int runs = 0; int start = timer;
        while (runs == 0 || timer - start < {int(ENOUGH * 1e6)}) {{
            top = det(module(B)); bottom = det(module(A)); common = gcd(top, bottom);
            top = top / common; bottom = bottom / common; runs++;
        }}
        int spent = timer - start;
        number value = leadcoef(subst(top, {point})) / leadcoef(subst(bottom, {point}));
        print(string(spent) + " " + string(runs) + " " + string(value)); quit;
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.sing")
        path.write_text(script)
        finished = run(["Singular", "--quiet", "--no-rc", str(path)], most_seconds)
    if finished.was_stopped:
        return None
    microseconds, runs, value = (finished.output or finished.errors).splitlines()[-1].split()
    seconds = int(microseconds) / int(runs) / 1e6
    return {"seconds": seconds, "value": value, "megabytes": finished.megabytes}


def by_storm(name: str, measure: str, solver: str) -> Report:
    import stormpy

    chain = family(name)
    lines = ["ctmc", *(f"const double {x};" for x in chain.parameters)]
    lines += ["module chain", f"x : [0..{chain.size - 1}] init 0;"]
    lines += [f"[] x={a} -> {rate} : (x'={b});" for a, b, rate in chain.arrows]
    lines += ["endmodule", f'label "down" = {" | ".join(f"x={x}" for x in chain.down)};']
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.prism")
        path.write_text("\n".join(lines))
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    query = 'T=? [F "down"]' if measure == "mtsf" else 'LRA=? [!"down"]'
    (question,) = stormpy.parse_properties(query, program)
    model = stormpy.build_model[stormpy.RationalFunction](program)
    environment = stormpy.environments.default(model)
    if solver == "elimination":
        kinds = stormpy.environments.EquationSolverType
        environment.solver().set_linear_equation_solver_type(kinds.ELIMINATION)

    def solve(_: None) -> Any:
        result = stormpy.model_checking(
            model, question, only_initial_states=True, environment=environment
        )
        return result.get_value(model.initial_states[0])

    # Storm keeps the polynomials that it has met, so only a first run is a fair one.
    seconds, answer = timed(lambda: None, solve, most_runs=1)
    point = comparison_point(chain)
    values = {
        x: stormpy.RationalFunctionCoefficient(str(point[x.name]))
        for x in answer.gather_variables()
    }
    return {"seconds": seconds, "value": str(answer.evaluate(values))}
