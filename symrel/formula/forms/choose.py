"""From a solution to one of its forms."""

from __future__ import annotations

from symrel.algebra.rational import RationalFunction
from symrel.errors import InputError, NoClosedFormError, suggestion
from symrel.formula.forms.form import Form, Hints
from symrel.formula.solutions import Combination, Explicit, Inverse, Solution
from symrel.notation.convert import from_sympy

FORMS = ("short", "factored", "expanded", "parts", "named", "ratios", "kernel")
_NO_HINTS = Hints()


def make_form(
    solution: Solution, name: str = "short", hints: Hints = _NO_HINTS, digits: int = 6
) -> Form:
    """The named form of a solution."""
    if name not in FORMS:
        raise InputError(f"There is no form '{name}'.{suggestion(name, FORMS)}")
    match solution:
        case RationalFunction():
            return Form(name, from_sympy(solution.to_sympy()))
        case Explicit(expr):
            return Form(name, from_sympy(expr))
        case Inverse():
            from symrel.formula.inversion import closed_form

            return Form(name, from_sympy(closed_form(solution)))
        case Combination(expr, parts):
            where = [
                (from_sympy(key), make_form(part, name, hints, digits).written_out())
                for key, part in parts.items()
            ]
            return Form(name, from_sympy(expr), tuple(where))
    raise NoClosedFormError(solution.reason)
