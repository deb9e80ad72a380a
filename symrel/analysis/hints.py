"""What a model can tell the forms about how its formulas are best written."""

from __future__ import annotations

import sympy

from symrel.formula.forms.form import Hints
from symrel.model.model import Model


def hints_for(model: Model, expr: sympy.Expr) -> Hints:
    """The hints for one measure expression of a model."""
    return Hints(names=model.scope.parameters)
