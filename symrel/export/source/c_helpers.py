"""The two functions that generated C needs and its standard library lacks."""

INCOMPLETE_GAMMA = """\
/* An incomplete gamma function: a series below a + 1, and a continued fraction above. */
static double incomplete_gamma(double a, double x, int upper)
{
    const double scale = exp(a*log(x) - x);
    if (x < a + 1.0) {
        double term = 1.0/a, series = term;
        for (int n = 1; n < 100000 && term > 1e-18*series; n++)
            series += term *= x/(a + n);
        return upper ? tgamma(a) - scale*series : scale*series;
    }
    double tail = 0.0;
    for (int n = 400; n > 0; n--)
        tail = n*(a - n)/(x + 2.0*n + 1.0 - a + tail);
    const double rest = scale/(x + 1.0 - a + tail);
    return upper ? rest : tgamma(a) - rest;
}
"""

POLYNOMIAL_ROOTS = """\
/* The n roots z of c[0] x^n + ... + c[n], by Aberth's iteration. */
static void polynomial_roots(int n, const double *c, double complex *z)
{
    const double radius = c[n] == 0.0 ? 1.0 : pow(fabs(c[n]/c[0]), 1.0/n);
    for (int k = 0; k < n; k++)
        z[k] = radius*cexp(I*(0.7 + 6.283185307179586*k/n));
    for (int pass = 0, moved = 1; pass < 1000 && moved; pass++) {
        moved = 0;
        for (int k = 0; k < n; k++) {
            double complex value = c[0], slope = 0.0, others = 0.0;
            for (int j = 1; j <= n; j++) {
                slope = slope*z[k] + value;
                value = value*z[k] + c[j];
            }
            for (int j = 0; j < n; j++)
                if (j != k)
                    others += 1.0/(z[k] - z[j]);
            const double complex step = value/(slope - value*others);
            z[k] -= step;
            moved |= cabs(step) > 1e-14*cabs(z[k]);
        }
    }
}
"""
