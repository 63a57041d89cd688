"""Whether the core's optimum is as good as arch's, over many real windows of each model that both have.

    python benchmarks/optima.py [--windows 1000] [--seed 2024] [--rough] [MODEL ...]

arch fits returns x 100 with the same start-up of the variance. Its optimum counts where it reports
convergence and passes the guards, and is scored by the same likelihood as ours.
The exit status is 1 if a target is missed.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from windows import CLEAN, ROUGH, real_windows, use_one_core

MODELS = [base + errors for base in ("garch", "gjr", "egarch") for errors in ("", "_t", "_skewt")]


def compare(model, returns):
    """Our lead over arch's admissible optimum, whether we flag the fit, and VaR's change with scale."""
    import numpy as np
    from arch import arch_model

    import riskengine
    from riskengine.models import registry
    from riskengine.models.garch.estimates import Estimates
    from riskengine.models.garch.estimation import is_usable

    warnings.simplefilter("ignore")
    base, _, errors = model.partition("_")
    percent = 100 * returns
    ours, decimal = riskengine.fit(percent, model), riskengine.fit(returns, model)
    theirs = arch_model(
        percent,
        vol="EGARCH" if base == "egarch" else "GARCH",
        o=int(base != "garch"),
        dist=errors or "normal",
    )
    theirs = theirs.fit(disp="off", show_warning=False, backcast=percent.var())
    specification = registry.resolve("asset", model, {}).specification
    centre, scale = np.array([[percent.mean()]]), np.array([[percent.std()]])
    parameters = theirs.params.to_numpy()[None]
    scored = Estimates(specification, (percent - centre) / scale, centre, scale, parameters, np.zeros(1, int))
    counts = is_usable(scored)[0] and not theirs.convergence_flag
    lead = ours.loglikelihood - scored.loglikelihood[0] if counts else np.nan
    drift = 0.0 if ours.converged == decimal.converged else np.inf
    if ours.converged and decimal.converged:
        drift = abs(ours.forecast()["var"] / (100 * decimal.forecast()["var"]) - 1)
    return lead, not ours.converged or ours.engine != "core", drift


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--windows", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2024)
    parser.add_argument("--rough", action="store_true", help="other stocks, some thin or with false jumps")
    options = parser.parse_args()
    use_one_core()
    import numpy as np

    windows, met = real_windows(options.windows, options.seed, ROUGH if options.rough else CLEAN), True
    print("| model | compared | within 0.01 | over 1 below, unflagged | over 1 above | flagged | VaR drift |")
    print("|---" * 7 + "|")
    with ProcessPoolExecutor() as pool:
        for model in options.models:
            lead, flagged, drift = np.array(list(pool.map(partial(compare, model), windows, chunksize=20))).T
            compared = np.isfinite(lead)
            close, silent = np.mean(lead[compared] >= -0.01), np.sum((lead < -1) & (flagged == 0))
            cells = [
                compared.sum(),
                f"{close:.1%}",
                silent,
                np.sum(lead > 1),
                int(flagged.sum()),
                f"{drift.max():.0e}",
            ]
            print(f"| `{model}` | " + " | ".join(map(str, cells)) + " |", flush=True)
            if (worst := np.flatnonzero((lead < -1) & (flagged == 0))).size:
                print(f"  missed in windows {worst.tolist()}", file=sys.stderr)
            met &= close >= 0.99 and not silent
    sys.exit(not met)


if __name__ == "__main__":
    main()
