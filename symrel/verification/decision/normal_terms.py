"""One spelling for the many of a term that is not rational. Every symbol in it is positive."""

from __future__ import annotations

import sympy

from symrel.model import integrals
from symrel.model.integrals import AGE
from symrel.notation.atoms import Density, Moment, Survival, Transform
from symrel.verification.decision.exponentials import exponential_polynomial


def normal(term: sympy.Expr) -> sympy.Expr:
    """An equal expression, by the rules of powers, gamma functions and integrals."""
    if isinstance(term, sympy.Integral) and len(term.limits) == 1:
        term = _integrated(term)
    elif term.is_Pow and not term.exp.is_Integer and term.base.is_rational_function():
        term = sympy.expand_power_base(sympy.factor(term.base) ** term.exp, deep=False)
    elif isinstance(term, sympy.sinh | sympy.cosh):
        term = term.rewrite(sympy.exp)
    return sympy.expand(term.replace(sympy.gamma, _recurred))


def _recurred(argument: sympy.Expr) -> sympy.Expr:
    """Gamma(x + n) as x (x + 1) ... Gamma(x)."""
    n, x = sympy.expand(argument).as_coeff_Add()
    if not (n.is_Integer and 0 < n < 10 and x.is_positive):
        return sympy.gamma(argument)
    return sympy.Mul(*(x + k for k in range(n))) * sympy.gamma(x)


def _integrated(integral: sympy.Integral) -> sympy.Expr:
    ((x, *bounds),) = integral.limits
    if bounds[:1] != [0] or bounds[1].has(x):
        return integral
    integrand, end = integral.function.xreplace({x: AGE}), bounds[1]
    laws = [law for law in integrand.atoms(Density, Survival) if law.args[1] == AGE]
    if not laws:
        terms = integrals.monomials(integrand)
        return integrals.integral(integrand, *bounds) if all(map(_converges, terms)) else integral
    law, name = laws[0], sympy.Dummy()
    factor = sympy.cancel(integrand.xreplace({law: name}) / name)
    powers = None if laws[1:] or factor.has(name) else exponential_polynomial(factor, AGE)
    if powers is None:
        return integral
    if end != sympy.oo:
        return sympy.Add(*(c * _up_to(end, law, k, rate) for (k, rate), c in powers.items()))
    if not all(rate.is_nonpositive for _, rate in powers):
        return integral
    return sympy.Add(*(c * _over_all_time(law, k, rate) for (k, rate), c in powers.items()))


def _converges(term: integrals.Monomial) -> bool:
    """Whether a power of x times a decay is seen to be integrable at 0 and at infinity."""
    return bool(term.rest == 1 and (term.power + 1).is_positive) and (
        integrals.sign(term.exponent) == 1
    )


def _over_all_time(law: Density | Survival, k: int, rate: sympy.Expr) -> sympy.Expr:
    """The integral of x^k exp(rate x) times a density or a survival function, in transforms."""
    name, z = law.args[0], sympy.Dummy()
    if isinstance(law, Density):
        return (-1) ** k * Transform(name, -rate, k)
    if rate == 0:
        return Moment(name, k + 1) / (k + 1)
    return (-1) ** k * ((1 - Transform(name, z, 0)) / z).diff(z, k).xreplace({z: -rate})


def _up_to(end: sympy.Expr, law: Density | Survival, k: int, rate: sympy.Expr) -> sympy.Expr:
    """The same from 0 to `end`. By parts, a density gives way to the survival function."""
    weight, survival = AGE**k * sympy.exp(rate * AGE), Survival(*law.args)
    if isinstance(law, Survival):
        return sympy.Integral(weight * survival, (AGE, 0, end))
    slope = rate * _up_to(end, survival, k, rate)
    slope += k * _up_to(end, survival, k - 1, rate) if k else 0
    return weight.xreplace({AGE: 0}) - (weight * survival).xreplace({AGE: end}) + slope
