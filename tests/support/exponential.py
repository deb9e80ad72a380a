"""Transient probabilities from a high-precision matrix exponential, with no code of symrel's."""

import flint
import mpmath


def declaration(rates, down):
    lines = "\n".join(f"S{i} -> S{j} : {rate}" for (i, j), rate in rates.items())
    return f"initial = 'S0'\ndown = {[f'S{i}' for i in down]}\ntransitions = '''\n{lines}\n'''"


def probabilities(rates, time, absorbing=()):
    """P(time) from state 0, to about 100 digits, for rates and a time given as Fractions."""
    size = 1 + max(max(arc) for arc in rates)
    with flint.ctx.workprec(2000), mpmath.workdps(120):
        generator = flint.arb_mat(size, size)
        for (i, j), rate in rates.items():
            if i not in absorbing:
                step = flint.fmpq((rate * time).numerator, (rate * time).denominator)
                generator[i, j] += step
                generator[i, i] -= step
        exponential = generator.exp()
        return [mpmath.mpf(exponential[0, j].mid().str(110, radius=False)) for j in range(size)]
