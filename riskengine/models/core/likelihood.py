"""The kernels of a volatility model: one pass over a window, traced from its three parts.

The results are, in order: minus the log-likelihood with its gradient and Hessian; the rate at which the
filter forgets its start, negative if it is invertible; and, in a report, the outer product of the daily
scores and the last state. A report also writes each day's residual and variance to the paths.
"""

import functools
from typing import Any, Literal

from riskengine.models.core import jets, kernels, lanes
from riskengine.models.core.jets import Jet
from riskengine.models.core.lanes import Groups, Memory
from riskengine.models.garch.parts.specification import Specification

Purpose = Literal["search", "report", "filter"]  # a filter is a report without derivatives


@functools.cache
def address(model: Specification, purpose: Purpose, width: int = lanes.WIDTH) -> int:
    emitter = functools.partial(_emit, model, purpose, width)
    return kernels.address(f"{model!r} {purpose} {width}", emitter, width)


def _emit(
    model: Specification,
    purpose: Purpose,
    width: int,
    builder: Any,
    count: Any,
    returns: Memory,
    parameters: Memory,
    results: Memory,
    paths: Memory,
) -> None:
    values = [parameters.load(row) for row in range(model.size)]
    if purpose == "search":
        # The loop differentiates in the point, where most derivatives vanish, and the chain rule comes after.
        searched = model.from_search(jets.variables(values))
        values = [each.value for each in searched]
    size = 0 if purpose == "filter" else model.size
    of_mean, of_variance, of_errors = model.divide(jets.variables(values) if size else list(map(Jet, values)))
    pairs = [(i, j) for i in range(size) for j in range(i, size)] if purpose == "report" else []

    unit = model.errors.unit

    def step(day: Any, state: Groups) -> Groups:
        mean, variance, [total], variances, memory, outer = state

        def cost(residual: Jet, level: Jet, *shape: Jet) -> Jet:
            z, z_squared, log_variance = model.variance.standardise(residual, level, variance)
            return 0.5 / unit * log_variance - model.errors.log_density(z, z_squared, *shape)

        residual, mean = model.mean.step(of_mean, mean, Jet(returns.load(day)))
        level, ahead = variance[0], model.variance.step(of_variance, variance, residual)
        total = jets.compose(cost, residual, level, *of_errors, onto=total)
        score = jets.compose(cost, residual, level, *of_errors).first if pairs else {}
        if purpose != "search":
            paths.store(residual.value, day, 2, 0)
            paths.store(model.variance.variance(level).value, day, 2, 1)
        if not model.variance.is_logarithmic:
            variances = lanes.times(variances, level.value)
        if (carried := model.variance.carried(of_variance, variance, residual)) is not None:
            memory = lanes.times(memory, carried.value)
        scores = [Jet(score.get(i, 0.0) * score.get(j, 0.0)) for i, j in pairs]
        outer = [before + today for before, today in zip(outer, scores, strict=True)]
        return [mean, ahead, [total], variances, memory, outer]

    initial = [
        model.mean.initial(),
        model.variance.initial(of_variance, model.mean.mean_square(of_mean)),
        [Jet(0.0)],
        lanes.EMPTY_PRODUCT,
        [Jet(0.5), Jet(0.0)],  # below 1, so that a filter that reports nothing counts as invertible
        [Jet(0.0) for _ in pairs],
    ]
    mean, variance, [total], variances, memory, outer = lanes.scan(builder, count, initial, step, width)
    total *= unit
    if purpose == "search":
        total = jets.chain(total.value, searched, total.first, total.second)
    rows = [*kernels.flattened(total + Jet(0.5 * lanes.log_of(variances)), size), lanes.log_of(memory)]
    if purpose != "search":
        products = {pair: unit**2 * each.value for pair, each in zip(pairs, outer, strict=True)}
        rows += kernels.flattened(Jet(0.0, {}, products), size)[1 + size :]
        rows += [each.value for each in (*mean, *variance[: model.variance.states])]
    for row, value in enumerate(rows):
        results.store(value, row)
