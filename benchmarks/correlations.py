"""DCC's second stage beside multigarch and pymgarch, on one core each.

python benchmarks/targets.py correlations
"""

import warnings

from verdicts import verdict
from windows import mean_seconds, real_returns, use_one_core


def multigarch_second_stage(z):
    """What its DCC.fit does after the first stage, with low_memory=True. It has no entry point for that."""
    import numpy as np
    from multigarch import _jit
    from scipy.optimize import minimize

    (days, assets), target = z.shape, np.corrcoef(z.T)
    cost, cells = (_jit.dcc_cl_loglik, days * assets) if assets > 25 else (_jit.dcc_loglik_loop, days)
    none = np.zeros_like(target)
    found = minimize(
        lambda x: cost(z, target, none, x[0], x[1], 0.0) / cells,
        [0.05, 0.9],
        method="SLSQP",
        bounds=[(1e-8, 0.999)] * 2,
        constraints=[{"type": "ineq", "fun": lambda x: 0.999 - x.sum()}],
    )
    return _jit.dcc_final_covariance(z, np.ones_like(z), target, none, *found.x, 0.0)


def residuals():
    """Of 20 US stocks, and of 500 series that each mix one of them with noise of its own."""
    import numpy as np

    import riskengine

    stocks, random = real_returns("us/adjusted_1990_2022.csv"), np.random.default_rng(1)
    books = [stocks[end - 1000 : end] for end in range(4000, 8001, 1000)]
    small = [np.column_stack([riskengine.fit(book[name]).residuals for name in book]) for book in books]
    large = [0.9 * np.tile(z, 25) + 0.436 * random.standard_normal((1000, 500)) for z in small]
    return small, large


def measure(folder):
    use_one_core()
    warnings.simplefilter("ignore")
    from pymgarch.estimation import ParamLayout, fit_stage2

    from riskengine.models.correlation.dcc import fit_dcc

    small, large = residuals()
    calls = {"riskengine": fit_dcc, "multigarch": multigarch_second_stage}
    pymgarch = {"pymgarch": lambda z: fit_stage2(z, ParamLayout(asymmetric=False, studentt=False))}
    for cases, others, target in ((small, pymgarch, 1), (3 * large, {}, 20)):
        seconds, title = (
            mean_seconds(calls | others, cases),
            f"DCC's second stage on {cases[0].shape[1]} assets",
        )
        print(f"{title}: " + ", ".join(f"{name} {1e3 * each:.3g} ms" for name, each in seconds.items()))
        ours, peer = seconds.pop("riskengine"), min(seconds, key=seconds.get)
        yield verdict(f"{title}, times the speed of {peer}", seconds[peer] / ours, least=target)
