"""Cold fits of 1,000 real returns beside arch, scivol and multigarch, on one core each."""

import warnings
from functools import partial

from verdicts import verdict
from windows import mean_seconds, real_returns, real_windows, use_one_core

WINDOWS = 200
# By model: how many times as fast as arch, and as the faster of the other peers.
TARGETS = {"garch": (40, 7), "gjr": (40, 7), "garch_t": (20, 3), "gjr_t": (20, 3), "egarch": (25, 1)}


def measure(folder):
    use_one_core()
    warnings.simplefilter("ignore")
    yield from cold_fits(real_windows(WINDOWS))
    yield from rolling_refits()


def contenders(model):
    """Peers get returns in percent, which they prefer. scivol and multigarch fit no mean."""
    import multigarch
    import scivol
    from arch import arch_model

    import riskengine

    scivol.settings.show_progress = False
    base, _, errors = model.partition("_")
    o, errors = int(base != "garch"), errors or "normal"
    volatility = {"garch": scivol.GARCH, "gjr": scivol.GJRGARCH, "egarch": scivol.EGARCH}[base]
    density = scivol.StudentT if errors == "t" else scivol.Normal
    theirs = partial(arch_model, vol="EGARCH" if base == "egarch" else "GARCH", o=o, dist=errors)
    calls = {
        "riskengine": lambda returns: riskengine.fit(returns, model).loglikelihood,
        "arch": lambda returns: theirs(100 * returns).fit(disp="off", show_warning=False),
        "scivol": lambda returns: (volatility(1, 1) + density()).fit(100 * returns),
    }
    if base != "egarch":
        calls["multigarch"] = lambda returns: multigarch.GARCH(o=o, dist=errors).fit(100 * returns)
    return calls


def show(title, seconds):
    print(f"{title}: " + ", ".join(f"{name} {1e3 * each:.3g} ms" for name, each in seconds.items()))


def cold_fits(windows):
    for model, (against_arch, against_peers) in TARGETS.items():
        seconds = mean_seconds(contenders(model), windows)
        show(model, seconds)
        ours, arch = seconds.pop("riskengine"), seconds.pop("arch")
        peer = min(seconds, key=seconds.get)
        yield verdict(f"a cold fit of {model}, times the speed of arch", arch / ours, least=against_arch)
        yield verdict(
            f"a cold fit of {model}, times the speed of {peer}", seconds[peer] / ours, least=against_peers
        )


def rolling_refits():
    """Every day of six stocks, with VaR, standard errors and diagnostics; arch fits every hundredth day."""
    import riskengine

    stocks = real_returns("b3/adjusted_1994_2020.csv")[["PETR4", "VALE3", "BBAS3", "BBDC4", "ITUB4", "CSNA3"]]
    series, arch = [stocks[name].dropna().to_numpy() for name in stocks], contenders("garch")["arch"]
    days = range(1000, len(series[0]) + 1)
    calls = {
        "riskengine": lambda returns: riskengine.rolling(returns, "garch", start=1000),
        "arch": lambda returns: [arch(returns[end - 1000 : end]) for end in days[::100]],
    }
    seconds = mean_seconds(calls, series)
    seconds = {"riskengine": seconds["riskengine"] / len(days), "arch": seconds["arch"] / len(days[::100])}
    show("rolling garch, for each day", seconds)
    yield verdict(
        "rolling garch, times the speed of arch", seconds["arch"] / seconds["riskengine"], least=150
    )
