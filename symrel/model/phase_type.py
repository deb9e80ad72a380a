"""Laws that are given by a Markov chain of phases."""

from __future__ import annotations

from functools import cached_property

import sympy

from symrel.algebra.elimination import solve_linear
from symrel.algebra.rational import Field, RationalFunction
from symrel.errors import NoClosedFormError
from symrel.model.families import Law, PhaseType
from symrel.model.integrals import ZERO
from symrel.notation.atoms import SumOverRoots

_Z = sympy.Dummy("r", dummy_index=1)


class PhaseTypeLaw(Law):
    """g*(z) = alpha (z I - T)^-1 (-T 1)."""

    family = "phase_type"

    @property
    def phases(self) -> int:
        return len(self.phase_type.alpha)

    @cached_property
    def phase_type(self) -> PhaseType:
        rows = self.arguments["T"].args
        return PhaseType(self.arguments["alpha"].args, tuple(row.args for row in rows))

    @cached_property
    def _rational_transform(self) -> RationalFunction:
        alpha, matrix = self.phase_type
        field = Field.of([_Z, *alpha, *(rate for row in matrix for rate in row)])
        rows = [
            {j: entry for j, rate in enumerate(row) if (entry := field(_Z * int(i == j) - rate))}
            for i, row in enumerate(matrix)
        ]
        from_phase = solve_linear(rows, [field(rate) for rate in self.phase_type.exits])
        return sum((g * p for g, p in zip(from_phase, alpha, strict=True)), field(0))

    def _transform(self, z: sympy.Expr, order: int) -> sympy.Expr:
        derivative = self._rational_transform
        for _ in range(order):
            derivative = derivative.diff(_Z)
        return derivative.to_sympy().xreplace({_Z: z})

    def moment(self, n: int) -> sympy.Expr:
        return (-1) ** n * self._transform(ZERO, n)

    def survival(self, x: sympy.Expr) -> sympy.Expr:
        return _sum_of_residues((1 - self._rational_transform) / _Z, x)

    def density(self, x: sympy.Expr) -> sympy.Expr:
        return _sum_of_residues(self._rational_transform, x)


class Hyperexponential(PhaseTypeLaw):
    family = "hyperexponential"

    @cached_property
    def phase_type(self) -> PhaseType:
        rates = self.arguments["rate"].args
        phases = range(len(rates))
        return PhaseType(
            self.arguments["p"].args,
            tuple(tuple(-rates[i] if i == j else ZERO for j in phases) for i in phases),
        )


def _sum_of_residues(transform: RationalFunction, x: sympy.Expr) -> sympy.Expr:
    """The function of x that has a strictly proper rational Laplace transform."""
    terms = []
    for polynomial, power in transform.factors.powers:
        factor = transform.field.to_sympy(polynomial)
        if power > 0 or not factor.has(_Z):
            continue
        slope, regular = factor.diff(_Z), transform * factor**-power
        if not slope.has(_Z):
            root, regular = -factor.xreplace({_Z: ZERO}) / slope, regular * slope**power
            for k in range(-power):
                n = -power - 1 - k
                weight = regular.substitute({_Z: root}).to_sympy() / sympy.factorial(n)
                terms.append(weight * x**n * sympy.exp(root * x))
                regular = regular.diff(_Z) / (k + 1)
        elif power == -1:
            residue = (regular / slope).to_sympy() * sympy.exp(_Z * x)
            terms.append(SumOverRoots(residue, _Z, factor))
        else:
            raise NoClosedFormError("This phase-type law has repeated irrational eigenvalues.")
    return sympy.Add(*terms)
