"""Between an expression as it is written and its value in SymPy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import sympy

from symrel import limits
from symrel.errors import InputError, LimitError, UnsupportedError
from symrel.estimate import significant
from symrel.notation import atoms
from symrel.notation.decisions import (
    GOALS,
    RANGE,
    RELATIONS,
    Choice,
    Relation,
    Variable,
    as_variable,
)
from symrel.notation.functions import FUNCTION_OF_HEAD, FUNCTIONS
from symrel.notation.names import t, unused
from symrel.notation.ordering import arranged
from symrel.notation.series import SERIES_KINDS, Index, Series, Subscripted, at_index
from symrel.notation.tree import (
    ONE,
    Call,
    LawWord,
    LongSum,
    Marked,
    MeasureWord,
    Name,
    Negative,
    Node,
    Number,
    Power,
    Product,
    Quotient,
    Sum,
    children,
    product,
    spread,
)
from symrel.powers import Exponents, LargeExponent, exponential, power, prime_exponents, revealed

_LONGEST_EXPANSION = 30
_NEAR_ONE = Fraction(1, 10_000)


def to_sympy(node: Node) -> sympy.Expr:
    """The value of a written expression. Decimals become exact fractions."""
    with refusing_depth():
        return _value(node)


def _value(node: Node) -> sympy.Expr:
    match node:
        case Number(value):
            return sympy.Rational(value.numerator, value.denominator)
        case Name(name):
            return sympy.Symbol(name)
        case LawWord(name):
            return atoms.LawName(name)
        case MeasureWord(measure):
            return atoms.MeasureAtom(measure)
        case Marked(operand):
            return _value(operand)
        case LongSum():
            return _value(spread(node))
        case Sum(terms):
            return _defined(sympy.Add(*[_value(term) for term in terms]))
        case Power(base, exponent):
            return _defined(power(_value(base), _value(exponent)))
        case Call("indexed", (stem, *indices)):
            head = atoms.Keyword(stem.name) if isinstance(stem, Name) else _value(stem)
            return Subscripted(head, *map(_value, indices))
        case Call():
            return _defined(_call(node, [_value(argument) for argument in node.arguments]))
    # One flat product, so that SymPy does not multiply 2 (a + b) out on the way.
    return _defined(sympy.Mul(*_factors(node, 1)))


def _factors(node: Node, exponent: int) -> Iterator[sympy.Expr]:
    match node:
        case Negative(operand):
            yield sympy.S.NegativeOne
            yield from _factors(operand, exponent)
        case Product():
            for factor in children(node):
                yield from _factors(factor, exponent)
        case Quotient(numerator, denominator):
            yield from _factors(numerator, exponent)
            divisors = list(_factors(denominator, 1))
            if 0 in divisors:
                raise InputError("This expression divides by zero.")
            yield from (divisor**-exponent for divisor in divisors)
        case _:
            value = _value(node)
            yield value if exponent == 1 else _defined(1 / value)


def _defined(value: sympy.Expr) -> sympy.Expr:
    if value is sympy.nan or value is sympy.zoo:
        raise InputError("This expression has no value: it holds 1/0, log(0), oo - oo or the like.")
    return value


def _call(call: Call, arguments: list[sympy.Expr]) -> sympy.Expr:
    name = call.function
    if call.is_law:
        unnamed = len(arguments) - len(call.keywords)
        keywords = map(atoms.Keyword, call.keywords)
        named = map(atoms.Named, keywords, arguments[unnamed:])
        return atoms.LawTerm(atoms.Keyword(name), *arguments[:unnamed], *named)
    match name, arguments:
        case "oo", []:
            return sympy.oo
        case "pi", []:
            return sympy.pi
        case "list", _:
            return atoms.Items(*arguments)
        case "mean", [law]:
            return atoms.Moment(law, 1)
        case "laplace", [law, argument]:
            return atoms.Transform(law, argument, 0)
        case "density" | "survival" | "hazard", [law]:
            return FUNCTIONS[name].head(law, t)
        case "integrate", [integrand, variable, low, high]:
            return sympy.Integral(integrand, (variable, low, high))
        case _, [term, index, low, high] if name in SERIES_KINDS:
            return SERIES_KINDS[name].of(term, index, low, high)
        case _, [subject, *parts] if name in GOALS:
            return Choice(atoms.Keyword(name), subject, *map(as_variable, parts))
        case _, [variable, *ends] if name == RANGE:
            return as_variable(variable, *ends)
        case _, [left, right] if name in RELATIONS:
            return Relation.of(name, left, right)
        case "exp", [exponent]:
            return exponential(exponent)
    if (function := FUNCTIONS.get(name)) is None:
        raise InputError(f"'{name}' is not a function.")
    counts = [arguments[place] for place in function.counts]
    size = max((abs(count) for count in counts if count.is_Rational), default=0)
    limits.require("exponent", size, f"The argument of {name}")
    if name in ("uppergamma", "lowergamma") and size > _LONGEST_EXPANSION:
        return function.head(*arguments, evaluate=False)
    try:
        return function.head(*arguments)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not defined for these arguments.") from None


def from_sympy(expr: sympy.Expr) -> Node:
    """An expression as a person would write it: terms in order, and no needless leading minus."""
    return arranged(_written(expr))


def unarranged(expr: sympy.Expr) -> Node:
    """The same in any order, which is three times as quick, for a tree that nobody reads."""
    return _written(expr)


def _written(expr: sympy.Expr) -> Node:
    if expr.is_Symbol:
        return Name(expr.name)
    if expr.is_Integer and expr.p >= 0:
        return Number(Fraction(int(expr.p)))
    if expr.is_Add:
        return Sum(tuple(map(_written, expr.args)))
    if expr.is_Rational or expr.is_Mul or expr.is_Pow:
        return _written_product(expr)
    if expr.is_Float:
        text = str(abs(expr))
        number = Number(Fraction(text), text)
        return Negative(number) if expr < 0 else number
    if isinstance(expr, atoms.MeasureAtom):
        measure = expr.content
        if measure.domain is atoms.Domain.CUMULATIVE:
            return Call("integral", (MeasureWord(replace(measure, domain=atoms.Domain.TIME)),))
        return MeasureWord(measure)
    if isinstance(expr, LargeExponent):
        return _written(revealed(expr))
    if isinstance(expr, atoms.LawName):
        return LawWord(expr.content)
    return _CONSTANTS.get(expr) or _written_call(expr)


_CONSTANTS: dict[sympy.Expr, Node] = {
    sympy.oo: Call("oo"),
    -sympy.oo: Negative(Call("oo")),
    sympy.pi: Call("pi"),
    sympy.E: Call("exp", (ONE,)),
    sympy.I: Call("sqrt", (Negative(ONE),)),
}


def _written_call(expr: sympy.Expr) -> Node:
    expr = _with_named_variables(expr)
    arguments = expr.args
    if isinstance(expr, atoms.LawTerm):
        family, *rest = arguments
        keywords = tuple(part.args[0].content for part in rest if isinstance(part, atoms.Named))
        values = [part.args[1] if isinstance(part, atoms.Named) else part for part in rest]
        return Call(family.content, tuple(map(_written, values)), keywords, is_law=True)
    if isinstance(expr, sympy.Integral) and all(len(limit) == 3 for limit in expr.limits):
        node = _written(expr.function)
        for limit in expr.limits:
            node = Call("integrate", (node, *map(_written, limit)))
        return node
    if isinstance(expr, Choice | Relation):
        return Call(expr.word, tuple(map(_written, arguments[1:])))
    if isinstance(expr, Variable):
        varied, ends = Name(expr.word), arguments[1:]
        return Call(RANGE, (varied, *map(_written, ends))) if ends else varied
    if isinstance(expr, Series):
        word = next(word for word, kind in SERIES_KINDS.items() if isinstance(expr, kind))
        return Call(word, _written_series(expr))
    if isinstance(expr, Subscripted):
        stem, *indices = arguments
        head = Name(stem.content) if isinstance(stem, atoms.Keyword) else _written(stem)
        return Call("indexed", (head, *map(_written, indices)))
    if isinstance(expr, sympy.Derivative):
        node = _written(expr.expr)
        for variable in expr.variables:
            node = Call("diff", (node, _written(variable)))
        return node
    if isinstance(expr, atoms.Items):
        return Call("list", tuple(map(from_sympy, arguments)))
    if expr.func not in FUNCTION_OF_HEAD:
        raise UnsupportedError(f"symrel has no notation for {expr.func.__name__}.")
    name = FUNCTION_OF_HEAD[expr.func].name
    if (name, arguments[-1:]) == ("moment", (1,)):
        name, arguments = "mean", arguments[:1]
    elif (name, arguments[-1:]) in (("laplace", (0,)), ("Heaviside", (sympy.S.Half,))):
        arguments = arguments[:-1]
    return Call(name, tuple(map(_written, arguments)))


def _written_series(series: Series) -> tuple[Node, ...]:
    """Its term, index and ends, with another letter for an index that looks like a parameter."""
    term, index, low, high = series.args
    if index.name in {x.name for x in series.free_symbols}:
        other = Index(unused("ijklm", {x.name for x in series.atoms(sympy.Symbol)}))
        term, index = at_index(term, index, other), other
    return tuple(map(_written, (term, index, low, high)))


def _with_named_variables(expr: sympy.Expr) -> sympy.Expr:
    """An integral or a sum over roots whose own variable is written like no other symbol."""
    if isinstance(expr, sympy.Integral | atoms.SumOverRoots):
        bound = expr.variables if isinstance(expr, sympy.Integral) else [expr.args[1]]
        for dummy in (variable for variable in bound if variable.is_Dummy):
            taken = {x.name for x in expr.atoms(sympy.Symbol) if x != dummy}
            expr = expr.xreplace({dummy: sympy.Symbol(unused(dummy.name[0] + "uvwyz", taken))})
    return expr


def _written_product(expr: sympy.Expr) -> Node:
    scaled = _with_scale(expr)
    coefficient, factors = (scaled.coefficient, scaled.others) if scaled else expr.as_coeff_mul()
    is_negative = bool(coefficient.p < 0)
    powers = [factor.args if factor.is_Pow else (factor, sympy.S.One) for factor in factors]
    is_negative = _turn_differences(powers, is_negative)
    above: list[Node] = []
    below: list[Node] = []
    for base, exponent in powers:
        is_divisor = exponent.is_Rational and exponent.p < 0
        (below if is_divisor else above).append(
            _written_power(base, -exponent if is_divisor else exponent)
        )
    if scaled:
        above.append(_written_with_scale(scaled))
    if abs(coefficient.p) != 1 or not above:
        above.insert(0, Number(Fraction(abs(int(coefficient.p)))))
    if coefficient.q != 1:
        below.insert(0, Number(Fraction(int(coefficient.q))))
    node = Quotient(product(above), product(below)) if below else product(above)
    return Negative(node) if is_negative else node


def _turn_differences(powers: list[tuple[sympy.Expr, sympy.Expr]], is_negative: bool) -> bool:
    """Write -(c - 1) as 1 - c among the factors, and say whether a minus is left over."""
    if not any(base.is_Add for base, _ in powers):
        return is_negative
    turnable = []
    for index, (base, exponent) in enumerate(powers):
        if base.is_Add and exponent.is_Integer:
            minuses = [term.as_coeff_Mul()[0].is_negative for term in base.args]
            if all(minuses) or (sum(minuses) == 1 and base.as_coeff_Add()[0].is_negative):
                powers[index] = -base, exponent
                is_negative ^= bool(exponent.p % 2)
                if exponent.p % 2 and not all(minuses):
                    turnable.append(index)
            elif any(minuses) and exponent.p % 2 and not base.as_coeff_Add()[0].is_positive:
                turnable.insert(0, index)
    if is_negative and turnable:
        base, exponent = powers[turnable[0]]
        powers[turnable[0]] = -base, exponent
        return False
    return is_negative


def _written_power(base: sympy.Expr, exponent: sympy.Expr) -> Node:
    if exponent is sympy.S.One:
        return _written(base)
    if exponent is sympy.S.Half:
        return Call("sqrt", (_written(base),))
    if base.is_Rational and not exponent.is_Rational:
        return Power(_written_near_one(base), _written(revealed(exponent)))
    return Power(_written(base), _written_exponent(revealed(exponent)))


def _written_near_one(base: sympy.Rational) -> Node:
    """1 - 1e-14, whose difference from 1 is all that a large power of it depends on."""
    gap = Fraction(base.p, base.q) - 1
    if abs(gap) > _NEAR_ONE:
        return _written(base)
    text = significant(abs(base - 1).evalf(30), 20)
    size = Number(abs(gap), text) if Fraction(text) == abs(gap) else _written(abs(base - 1))
    return Sum((ONE, Negative(size) if gap < 0 else size))


def _written_with_scale(scaled: _Scaled) -> Node:
    return Power(_written(scaled.variable / scaled.scale), _written_exponent(scaled.exponent))


def _written_exponent(exponent: sympy.Expr) -> Node:
    """A shape such as 1.3 keeps its decimals; a half or a third stays a fraction."""
    if exponent.is_Rational and exponent.q > 4 and 10**15 % exponent.q == 0:
        text = f"{Decimal(abs(exponent.p)) / exponent.q:f}"
        number = Number(Fraction(abs(exponent.p), exponent.q), text)
        return Negative(number) if exponent < 0 else number
    return _written(exponent)


_LARGEST_SCALE = 10**9


class _Scaled(NamedTuple):
    """coefficient (variable/scale)^exponent, times the other factors."""

    coefficient: sympy.Rational
    variable: sympy.Symbol
    scale: sympy.Rational
    exponent: sympy.Rational
    others: tuple[sympy.Expr, ...]


def _with_scale(product: sympy.Expr) -> _Scaled | None:
    """(t/80)^(6/5) again, from the 1250^(1/5) t^(6/5)/800 that SymPy makes of it."""
    roots = [x for x in product.args if x.is_Pow and x.exp.is_Rational and x.exp.q > 1]
    radicals = [x for x in roots if x.base.is_Rational and x.base > 0]
    powers = [x for x in roots if x.base.is_Symbol]
    if not (product.is_Mul and radicals) or len(powers) != 1:
        return None
    coefficient, factors = product.as_coeff_mul()
    variable, exponent = powers[0].args
    number = prime_exponents([(abs(coefficient), sympy.S.One), *(x.args for x in radicals)])
    for scale in _scales(number, exponent):
        rest = {p: number.get(p, 0) + exponent * scale.get(p, 0) for p in {*number, *scale}}
        is_whole = all(n.is_Integer for n in (*scale.values(), *rest.values()))
        if is_whole and all(abs(n) < 40 for n in scale.values()):
            value = _from_primes(scale)
            if value.p * value.q <= _LARGEST_SCALE:
                others = tuple(x for x in factors if x not in (*radicals, *powers))
                signed = sympy.sign(coefficient) * _from_primes(rest)
                return _Scaled(signed, variable, value, exponent, others)
    return None


def _scales(number: Exponents, a: sympy.Rational) -> Iterator[Exponents]:
    """Scales L to try: for (t/L)^a alone, for a hazard (a + 1)/L (t/L)^a, then for any multiple."""
    yield {p: -n / a for p, n in number.items()}
    shape = prime_exponents([(abs(a + 1), sympy.S.One)])
    yield {p: (shape.get(p, 0) - number.get(p, 0)) / (a + 1) for p in {*number, *shape}}
    if a.q > 2 and all((n * a.q).is_Integer for n in number.values()):
        inverse = pow(a.p, -1, a.q)
        yield {p: -n * a.q * inverse % a.q for p, n in number.items()}


def _from_primes(number: Exponents) -> sympy.Rational:
    return sympy.Mul(*(sympy.Integer(prime) ** n for prime, n in number.items()))


@contextmanager
def refusing_depth() -> Iterator[None]:
    """SymPy recurses several times for each bracket, so it can fail inside the nesting limit."""
    try:
        yield
    except RecursionError:
        message = "The nesting of this expression is past the limit of Python's stack."
        raise LimitError(message, "nesting") from None
