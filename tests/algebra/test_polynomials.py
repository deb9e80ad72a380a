"""Every route through the polynomial arithmetic against FLINT's plain operations."""

import math
import random

import flint
import pytest
import sympy

from symrel import LimitError, Limits
from symrel.algebra import interruptible, polynomials
from symrel.algebra.polynomials import KroneckerBox, homogenised, is_homogeneous
from symrel.algebra.rational import Field, RationalFunction, is_zero

RING = flint.fmpz_mpoly_ctx.get(("x", 3), "lex")
x, y, z = RING.gens()


def dense(seed, degree, constant=0):
    draw = random.Random(seed)

    def linear():
        return sum(draw.randint(-999, 999) * v for v in (x, y, z)) + constant

    return linear() ** degree + linear() ** degree


@pytest.mark.parametrize(("degree", "constant"), [(3, 0), (3, 1), (30, 0), (11, 5)])
def test_products_quotients_and_gcds(degree, constant):
    a, b, c = (dense(seed, degree, constant) for seed in range(3))
    product = a * b
    assert polynomials.multiply(a, b) == product
    assert polynomials.divide(product, b) == a
    assert polynomials.divide(product + x ** (2 * degree), b) is None
    assert polynomials.cancel(product * x**2 * y, -c * b * x * z) == (
        common := (b * x).gcd(-b * x) * a.gcd(c),
        product * x**2 * y / common,
        -c * b * x * z / common,
    )


@pytest.mark.parametrize("constant", [0, 7])
def test_kronecker_substitution_is_exact(constant):
    a, b = dense(1, 4, constant), dense(2, 3, constant) * y
    box = KroneckerBox.around((a * b).degrees(), a, b)
    assert (box.implied is None) == bool(constant)
    assert box.multiply(a, b) == a * b
    assert box.divide(a * b, b) == a
    assert box.divide(a * b + x**8, b) is None


def test_a_division_that_works_only_in_one_variable_is_refused():
    # With y = z**2 and x = z**4, z + 1 divides the first, which it does not do in three variables.
    a, b = x * y * z + 1, z + 1
    assert KroneckerBox.around(a.degrees(), a, b).divide(a, b) is None


def test_homogeneity_is_not_judged_by_the_outer_terms():
    assert is_homogeneous(dense(0, 6))
    assert not is_homogeneous(dense(0, 6) + y**2)
    assert homogenised(dense(0, 6).subs({1: 1}), 1, 6) == dense(0, 6)


def test_large_gcds_take_the_short_cuts(monkeypatch):
    monkeypatch.setattr(polynomials, "_WORDS_FOR_SHORT_GCD", 0)
    a, b, c = (dense(seed, 8, 1) for seed in range(3))
    hidden = (a * x**9 + 1) * (y + 1), b * c * (y + 1)  # their images in x are coprime
    for first, second in [(6 * a * x, 4 * b * x), (-a, a * b), (a * c, b * c), hidden]:
        assert polynomials.gcd(first, second) == first.gcd(second)


def test_factors_with_large_coefficients():
    first, second = x + 10**30, x + 10**30 + 1
    constant, powers = polynomials.factor(-6 * first * second**2)
    assert constant == -6
    assert sorted(powers, key=lambda item: item[1]) == [(first, 1), (second, 2)]


@pytest.mark.parametrize("other", [x * y, y + z + 1, x + y])
def test_large_polynomials_factor_as_small_ones_do(monkeypatch, other):
    polynomial = -6 * (dense(0, 5, 1) + y**9 + z**9) * other
    constant, expected = polynomials.factor(polynomial)
    monkeypatch.setattr(polynomials, "_WORDS_FOR_SHORT_FACTORING", 0)
    assert polynomials.factor(polynomial)[0] == constant
    assert sorted(polynomials.factor(polynomial)[1], key=str) == sorted(expected, key=str)


def test_a_vast_product_is_refused_before_it_is_made():
    variables = flint.fmpz_mpoly_ctx.get(("x", 12), "lex").gens()
    a, b = (sum(variables[:6]) + 1) ** 14, (sum(variables[6:]) + 1) ** 14
    assert len(a) * len(b) > 10**9
    with pytest.raises(LimitError, match="terms=1000000"):
        polynomials.multiply(a, b)


def test_a_call_that_would_not_end_is_stopped_at_the_limit():
    with Limits(seconds=0.2), pytest.raises(LimitError, match=r"seconds=0\.2"):
        interruptible.call(pow, 3, 10**12, is_long=True)


def test_a_long_call_keeps_its_errors():
    with pytest.raises(ZeroDivisionError):
        interruptible.call(divmod, 1, 0, is_long=True)


def test_a_long_call_carries_balls_with_all_their_digits():
    with flint.ctx.workprec(200):
        third = flint.acb(1, 2) / 3
        polynomial, ball = interruptible.call(tuple, [flint.fmpz_poly([1, 2]), third], is_long=True)
        assert polynomial.coeffs() == [1, 2]
        assert ball.contains(third)
        assert 190 < ball.rel_accuracy_bits() < 210


def test_moving_between_fields_of_one_size():
    a, b, c = sympy.symbols("a b c")
    assert Field([b, c])(Field([a, b])(b)).to_sympy() == b
    assert Field([b])(Field([])(3)).to_sympy() == 3
    assert (Field([b, c])(c) + Field([a, b])(1 / b)).to_sympy() == (b * c + 1) / b


def test_exponentials_are_powers_of_decaying_ones():
    a, b = sympy.symbols("a b")
    decaying = sympy.exp(-a / 2 - b / 2)
    assert Field.of([decaying, 1 / decaying]).generators == (decaying,)
    assert Field.of([sympy.exp(2 * a), sympy.exp(-a)]).generators == (sympy.exp(-a),)


def test_rational_functions_agree_with_sympy():
    a, b, c = sympy.symbols("a b c")
    first, second = (a**2 - b**2) / (2 * a * c + 2 * c), (a + 1) * c / (3 * (b - a))
    left, right = RationalFunction.of(first), RationalFunction.of(second)
    for ours, theirs in [
        (left + right, first + second),
        (left - right, first - second),
        (left * right, first * second),
        (left / right, first / second),
        (left.diff(a), first.diff(a)),
        (left.substitute({a: 1 / c}), first.subs(a, 1 / c)),
    ]:
        assert sympy.cancel(ours.to_sympy() - theirs) == 0
        assert ours.numerator.gcd(ours.denominator).is_one()
        assert ours.denominator.leading_coefficient() > 0
    assert Field([a])(0) * left == 0
    assert is_zero((a + 1) ** 2 - a**2 - 2 * a - 1) and is_zero(sympy.S.Zero)
    assert not is_zero(2 * a * b)


@pytest.mark.parametrize("power", [1, 9])
def test_a_variable_that_was_set_to_1_is_put_back(power):
    w, x, y, z = flint.fmpz_mpoly_ctx.get(("x", 4), "lex").gens()
    whole = x * (w + 2 * x - 3 * y + 5 * z) ** power
    assert homogenised(whole.subs({1: 1}), 1, power + 1) == whole


@pytest.mark.parametrize("others", [[], [x + y + z, x + y + z, y], [x + 1], [z + 1, x + 2 * z]])
@pytest.mark.parametrize("slope", [y, 1])
def test_a_curve_that_splits_into_thirty_lines_on_an_axis_is_factored(others, slope):
    curve = math.prod(x + k * slope for k in range(1, 31)) + z**30
    constant, powers = polynomials.factor(-6 * math.prod(others) * curve)
    assert constant == -6
    assert sorted(str(p) for p, n in powers for _ in range(n)) == sorted(map(str, [*others, curve]))
