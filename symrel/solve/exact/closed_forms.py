"""From a model to the closed form of a long-run measure or a Laplace transform."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import sympy

from symrel import limits, runtime
from symrel.algebra.modular import RandomPoint
from symrel.algebra.rational import RationalFunction
from symrel.algebra.steps import Quantity, Step, residue
from symrel.errors import InputError, LimitError, NoClosedFormError, UnsupportedError
from symrel.formula.solutions import Explicit, Solution, Steps
from symrel.model.dynamics import Reward
from symrel.model.model import Model
from symrel.model.rewards import absorbing_states, check_endless, reward_of, target_states
from symrel.notation.atoms import Domain, Measure
from symrel.notation.measures import (
    FAILURES,
    PerFailure,
    Statistic,
    accumulates,
    kind_of,
    statistic_of,
)
from symrel.notation.names import natural_order, s, t
from symrel.solve.exact.kernel import Detail, Kernel, markov_kernel, with_absorbing
from symrel.solve.exact.regeneration import build_kernel
from symrel.solve.exact.renewal_reward import Gains, RenewalRewardProcess
from symrel.solve.exact.selfcheck import SelfCheck

_INFINITE = Explicit(sympy.oo)
_TERMS_IN_A_TRIAL = 100_000
"""A formula that needs a longer polynomial would be printed as steps in any case."""
_TERMS_IN_A_NUMBER = 10_000
"""Past this, it takes longer to evaluate a number's quotient than to derive it."""
_TRIALS = 2
"""After so many have failed on one chain, its other measures go straight to steps."""


class _Solver(NamedTuple):
    process: RenewalRewardProcess
    check: SelfCheck


@dataclass
class _Work:
    """What has been done for one model. It must not refer to the model, or neither is freed."""

    is_set: bool | None = None
    """Whether every rate and law has its value."""
    markov: Kernel | None = None
    checks: dict[tuple[object, ...], SelfCheck] = field(default_factory=dict)
    solvers: dict[tuple[object, ...], _Solver] = field(default_factory=dict)
    answers: dict[tuple[Measure, sympy.Expr, bool], Quantity | Explicit] = field(
        default_factory=dict
    )
    failed_trials: Counter[tuple[object, ...]] = field(default_factory=Counter)


_work: WeakKeyDictionary[Model, _Work] = WeakKeyDictionary()


def solve(model: Model, measure: Measure, at: sympy.Expr = s) -> Solution:
    """A long-run measure, or a Laplace transform at `at`, reduced and self-checked.

    The result is a rational function, or `Explicit(oo)`.
    """
    with _limited(model, measure, at):
        answer = _answer(model, measure, at, in_steps=False)
    assert not isinstance(answer, Step)
    return answer


def solve_in_steps(model: Model, measure: Measure, at: sympy.Expr = s) -> Solution:
    """The same as the steps of its elimination, self-checked, unless it needs none."""
    answer = _answer(model, measure, at, in_steps=True)
    if not isinstance(answer, Step):
        return answer
    twin = replace(model)  # whatever keeps this solution must not keep the model alive
    _work[twin] = _work[model]

    def expand() -> RationalFunction:
        quotient = solve(twin, measure, at)
        assert isinstance(quotient, RationalFunction)
        return quotient

    return Steps.ending_in(answer, expand)


def solve_promptly(model: Model, measure: Measure, at: sympy.Expr = s) -> Solution:
    """The reduced formula if a short trial gives it, and otherwise steps.

    Where nothing is left open, steps serve only for a quotient of many irrational numbers, such as
    the exp(-k/50) of a fixed repair time. A chain that is merely large is left to the numeric path.
    """
    is_set = _is_set(model, measure, at)
    failures, bounds = _work[model].failed_trials, limits.current()
    chain = absorbing_states(model, measure), measure.domain, at
    if failures[chain] < _TRIALS:
        terms = _TERMS_IN_A_NUMBER if is_set else _TERMS_IN_A_TRIAL
        try:
            with replace(bounds, terms=min(bounds.terms, terms)), runtime.time_limit(brief=True):
                answer = _answer(model, measure, at, in_steps=False)
            assert not isinstance(answer, Step)
            return answer
        except LimitError as refusal:
            if refusal.limit not in (("terms",) if is_set else ("terms", "seconds")):
                raise
            failures[chain] += 1
    with _limited(model, measure, at):
        return solve_in_steps(model, measure, at)


def state_vector(model: Model, domain: Domain, at: sympy.Expr = s) -> dict[str, Solution]:
    """Every state's long-run probability or Laplace transform, from one elimination."""
    with _limited(model, Measure("P", domain=domain), at):
        _solver(model, at=at if domain is Domain.LAPLACE else None).process.keep_apart()
        return {
            state: solve(model, Measure("P", (state,), domain=domain), at) for state in model.states
        }


def _answer(model: Model, measure: Measure, at: sympy.Expr, in_steps: bool) -> Quantity | Explicit:
    answers = _work.setdefault(model, _Work()).answers
    if (measure, at, in_steps) not in answers:
        answers[measure, at, in_steps] = _derive(model, measure, at, in_steps)
    return answers[measure, at, in_steps]


def _derive(model: Model, measure: Measure, at: sympy.Expr, in_steps: bool) -> Quantity | Explicit:
    if measure.domain is Domain.LAPLACE:
        return _transform(model, measure, at, in_steps)
    statistic = statistic_of(measure)
    if measure.domain is not Domain.LONG_RUN or statistic is Statistic.SURVIVAL:
        raise ValueError(f"{measure} is neither a long-run measure nor a transform")
    if isinstance(definition := kind_of(measure).definition, PerFailure):
        return _per_failure(model, measure.kind, definition.rate, in_steps)
    if statistic:
        return _first_entry(model, statistic, measure, in_steps)
    return _rate(_solver(model, in_steps=in_steps), reward_of(model, measure), Domain.LONG_RUN)


def _transform(
    model: Model, measure: Measure, at: sympy.Expr, in_steps: bool
) -> Quantity | Explicit:
    absorbing = absorbing_states(model, measure)
    if statistic_of(measure) is Statistic.SURVIVAL and at == 0:
        return _first_entry(model, Statistic.MEAN, measure, in_steps)

    def transform(z: sympy.Expr) -> Quantity:
        solver = _solver(model, absorbing, at=z, in_steps=in_steps)
        rate = _rate(solver, reward_of(model, measure), Domain.LAPLACE)
        return rate / z if accumulates(measure) else rate

    try:
        return transform(at)
    except ZeroDivisionError:
        if at == s:
            raise
    # The equations are singular at this s, but the pole may cancel in this one measure.
    general = transform(s)
    if isinstance(general, Step):
        raise UnsupportedError(f"The steps divide by zero at s = {at}. Choose a positive s.")
    try:
        return general.substitute({s: at})
    except ZeroDivisionError:
        raise InputError(
            f"The Laplace transform of {measure.kind} is not defined at s = {at}. "
            "Choose a positive s."
        ) from None


def _first_entry(
    model: Model, statistic: Statistic, measure: Measure, in_steps: bool
) -> Quantity | Explicit:
    detail = Detail.SLOPES if statistic is Statistic.VARIANCE else Detail.MEANS
    process, check = solver = _solver(
        model, absorbing_states(model, measure), detail, in_steps=in_steps
    )
    targets = target_states(model, measure)
    if statistic is Statistic.CHANCE:
        check.chance(result := process.chance_of(targets), targets)
        return result
    check.certainty(is_certain := process.ends_in(targets), targets)
    if statistic is Statistic.EARNINGS:
        if is_certain:
            return _rate(solver, reward_of(model, measure), Domain.CUMULATIVE)
        check_endless(reward_of(model, measure))
    if not is_certain:
        return _INFINITE
    if statistic is Statistic.VARIANCE:
        check.time_variance(result := process.time_variance())
    else:
        check.mean_time(result := process.mean_time())
    return result


def _per_failure(model: Model, kind: str, rate: str | None, in_steps: bool) -> Quantity | Explicit:
    """A long-run rate, or time itself, per system failure."""

    def long_run(measure: Measure) -> Quantity:
        value = _answer(model, measure, s, in_steps)
        assert not isinstance(value, Explicit)
        return value

    frequency = long_run(FAILURES)
    share = long_run(Measure(rate)) if rate else RationalFunction.of(sympy.S.One)
    if frequency:
        return share / frequency
    up = long_run(Measure("availability"))
    is_never_down = residue(up, RandomPoint(seed=1)) == 1
    if share and (rate or is_never_down):
        return _INFINITE
    if is_never_down:
        raise UnsupportedError(
            f"{kind} is not defined: in the long run this system is never down, so there are no "
            "down times to average."
        )
    raise UnsupportedError(
        f"{kind} is not defined: this system {'can end' if up else 'ends'} down for good, so "
        "its failures do not recur. For the time to the first failure, ask for mtsf."
    )


def _rate(solver: _Solver, reward: Reward, domain: Domain) -> Quantity:
    """The expected rate of a reward: its limit, its transform, or its integral over all time.

    It is linear in the gains, so each symbolic gain is a factor outside a solve of its own, and
    costs never enter the elimination.
    """
    process, check = solver
    rates = process.kernel.field
    rate = process.long_run if domain is Domain.LONG_RUN else process.transform
    joint = rates.extended(distinct := {*reward.states.values(), *reward.arcs.values()})
    whole = Gains(
        {state: joint(gain) for state, gain in reward.states.items()},
        {arc: joint(gain) for arc, gain in reward.arcs.items()},
    )
    if all(gain.is_Rational for gain in distinct):
        result = rate(whole)
    else:
        split = {gain: gain.as_coeff_Mul(rational=True) for gain in distinct}
        parts: dict[sympy.Expr, Gains] = defaultdict(Gains)
        for state, gain in reward.states.items():
            parts[split[gain][1]].states[state] = rates(split[gain][0])
        for arc, gain in reward.arcs.items():
            parts[split[gain][1]].arcs[arc] = rates(split[gain][0])
        result = sum((joint(factor) * rate(gains) for factor, gains in parts.items()), joint(0))
    (check.total if domain is Domain.CUMULATIVE else check.rate)(result, whole)
    return result


def _solver(
    model: Model,
    absorbing: frozenset[str] = frozenset(),
    detail: Detail = Detail.MEANS,
    at: sympy.Expr | None = None,
    *,
    in_steps: bool = False,
) -> _Solver:
    """The solver for a kernel at s = 0, or for one of transforms if `at` is given."""
    work = _work.setdefault(model, _Work())
    key = (absorbing, at, detail if model.has_clocks else None)
    if key not in work.checks:
        work.checks[key] = SelfCheck(*_kernel(model, absorbing, detail, at))
    if (key, in_steps) not in work.solvers:
        check = work.checks[key]
        process = RenewalRewardProcess(check.kernel, check.discount, in_steps=in_steps)
        work.solvers[key, in_steps] = _Solver(process, check)
    return work.solvers[key, in_steps]


def _kernel(
    model: Model, absorbing: frozenset[str], detail: Detail, at: sympy.Expr | None
) -> tuple[Kernel, RationalFunction | None]:
    """The kernel, and the value of s in its field."""
    work = _work[model]
    if model.has_clocks:
        detail = detail if at is None else Detail.TRANSFORMS
        kernel = build_kernel(model, detail, absorbing, s if at is None else at)
    else:
        work.markov = work.markov or markov_kernel(model)
        kernel = with_absorbing(work.markov, absorbing)
    if any(t in generator.free_symbols for generator in kernel.field.generators):
        raise NoClosedFormError("The rates vary with calendar time, so there is no kernel.")
    if at is None:
        return kernel, None
    kernel = kernel.in_field(kernel.field.extended([at]))
    return kernel, kernel.field(at)


@contextmanager
def _limited(model: Model, measure: Measure, at: sympy.Expr) -> Iterator[None]:
    """Run under the limits. A refusal says which parameters to fix.

    Where nothing is left to fix, a number can be had without a formula, so little time is spent.
    """
    is_set = _is_set(model, measure, at)
    try:
        with runtime.time_limit(brief=is_set):
            yield
    except LimitError as refusal:
        if refusal.limit not in ("terms", "seconds") or is_set or refusal.is_advised:
            raise
        message = f"{refusal} {_advice(model, _own_names(model, measure, at))}"
        raise LimitError(message, refusal.limit, is_advised=True) from None


def _is_set(model: Model, measure: Measure, at: sympy.Expr) -> bool:
    work = _work.setdefault(model, _Work())
    if work.is_set is None:
        work.is_set = not any(_open_names(model))
    return work.is_set and not _own_names(model, measure, at)


def _own_names(model: Model, measure: Measure, at: sympy.Expr) -> list[str]:
    """The open names that a measure brings: s, or the costs of a reward."""
    own = [at] if measure.domain is Domain.LAPLACE else []
    if measure.kind == "reward":
        reward = model.reward(measure)
        own += {*reward.states.values(), *reward.arcs.values()}
    return sorted({x.name for expr in own for x in expr.free_symbols}, key=natural_order)


def _advice(model: Model, own_names: list[str]) -> str:
    """What to fix, beginning with the names that are on the most arrows."""
    arrows = Counter(_open_names(model))
    ranked = sorted(arrows, key=lambda name: (-arrows[name], natural_order(name)))
    names = list(dict.fromkeys([*ranked, *own_names]))
    listed = ", ".join([*names[:8], "..."] if len(names) > 8 else names)
    example = " ".join(
        f'--set "{name}={"erlang(2, 1)" if name in model.laws else 1}"'
        for name in names[: min(3, (len(names) + 1) // 2)]
    )
    return f"Or make the formula smaller: fix some of {listed}, as in {example}."


def _open_names(model: Model) -> Iterator[str]:
    """Each parameter and law that is not set, as often as it is used."""
    for arrow in model.transitions:
        law = model.laws[arrow.law] if arrow.law else None
        if arrow.law and law and law.is_open:
            yield arrow.law
        for expr in (arrow.weight, *(law.arguments.values() if law else ())):
            yield from (x.name for x in expr.free_symbols)
    yield from (x.name for p in model.initial.values() for x in p.free_symbols)
