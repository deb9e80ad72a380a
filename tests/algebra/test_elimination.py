"""Sparse elimination against SymPy's dense algorithms and against the equations themselves."""

import random

import pytest
import sympy
from sympy.abc import a, b, c

from symrel.algebra import elimination, modular, recurrence
from symrel.algebra.elimination import determinant, last_ratio, solve_linear
from symrel.algebra.rational import Field, RationalFunction, add_all

FIELD = Field([a, b, c])
ENTRIES = {
    "numbers": [1, -2, 3, sympy.Rational(5, 7)],
    "homogeneous": [a, -b, 2 * a - b, 3 * b],
    "mixed": [a, -b, 1 / (a + c), c - 1, 2],
}
POINT = {a: 101, b: sympy.Rational(-37, 11), c: 1009}


def matrix(seed, size, entries):
    draw = random.Random(seed)
    shuffled = draw.sample(range(size), size)
    return [
        {j: FIELD(draw.choice(entries)) for j in (shuffled[i], *draw.sample(range(size), 2))}
        for i in range(size)
    ]


@pytest.mark.parametrize("kind", ENTRIES)
@pytest.mark.parametrize("seed", range(8))
def test_solutions_and_determinants(kind, seed):
    size = [2, 4, 7, 11][seed % 4]
    rows = matrix(seed, size, ENTRIES[kind])
    numbers = [[row.get(j, FIELD(0)).to_sympy().subs(POINT) for j in range(size)] for row in rows]
    expected = sympy.Matrix(numbers).det(method="domain-ge")
    assert determinant(rows).substitute(POINT) == expected
    right = [FIELD(i % 3) for i in range(size)]
    if expected == 0:
        with pytest.raises(ZeroDivisionError):
            solve_linear(rows, right)
        return
    x = solve_linear(rows, right)
    assert [add_all((v * x[j] for j, v in row.items()), FIELD(0)) for row in rows] == right


@pytest.mark.parametrize(
    "entries",
    [[a, -b, 2 * a - b, 3 * b], [a, -b, c - 1, 2, a * b], [a + b, b - c, a + 1]],
    ids=["homogeneous", "mixed", "no single terms"],
)
@pytest.mark.parametrize("size", [1, 2, 3, 6, 9, 12])
@pytest.mark.parametrize("seed", range(3))
def test_one_ratio_by_a_recurrence_by_minors_and_by_reduction(entries, size, seed, monkeypatch):
    rows = matrix(seed, size + 1, entries)[:size] if size > 1 else [{0: FIELD(a), 1: FIELD(b)}]
    numbers = sympy.Matrix(size, size + 1, lambda i, j: rows[i].get(j, FIELD(0)).to_sympy())
    numbers = numbers.subs(POINT)
    polynomials = [{j: entry.numerator for j, entry in row.items()} for row in rows]
    is_singular = numbers[:, :size].det(method="domain-ge") == 0
    expected = None if is_singular else numbers[:, :size].LUsolve(-numbers[:, size])[-1]
    for most_rows in (9, 9, 0):
        monkeypatch.setattr(elimination, "_MOST_ROWS_FOR_MINORS", most_rows)
        if is_singular:
            with pytest.raises(ZeroDivisionError):
                last_ratio(polynomials, FIELD)
        else:
            assert last_ratio(polynomials, FIELD).substitute(POINT) == expected
        # Again as if it were long, and better taken along one rate.
        monkeypatch.setattr(recurrence, "_LONG_CORE", 0)
        monkeypatch.setattr(recurrence, "_CLEAR_GAIN", 1000)


@pytest.mark.parametrize("size", [2, 12])
@pytest.mark.parametrize("entry", [a, sympy.Integer(3)])
def test_a_singular_matrix(size, entry):
    rows = [{i: FIELD(entry), (i + 1) % size: FIELD(-entry)} for i in range(size)]
    assert determinant(rows) == 0
    with pytest.raises(ZeroDivisionError):
        solve_linear(rows, [FIELD(1)] * size)


def test_entries_from_different_fields_and_no_entries():
    of = RationalFunction.of
    assert solve_linear([{0: of(a)}], [of(b)]) == [of(b / a)]
    assert solve_linear([], []) == []
    assert determinant([]) == 1


@pytest.mark.parametrize("size", [5, 400])
def test_solving_modulo_the_prime(size):
    assert sympy.isprime(modular.PRIME)
    draw = random.Random(size)
    rows = [
        {j % size: draw.randint(1, 10**9) for j in (i - 1, i, i + 1, i + 3)} for i in range(size)
    ]
    x = [draw.randrange(modular.PRIME) for _ in rows]
    assert modular.solve(rows, [sum(v * x[j] for j, v in row.items()) for row in rows]) == x
