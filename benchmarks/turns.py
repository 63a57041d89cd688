"""Times the days of several desks in turn, without their imports, and shows where the time goes."""

from collections import Counter
from statistics import median

STEPS = ("ingest", "validate", "plan", "fit", "portfolios", "backtest", "capital", "publish", "summary")


def wall(days):
    return median(day["laps"][0]["wall"] for day in days)


def show(title, days):
    laps = [day["laps"][0] for day in days]
    each = ", ".join(f"{lap['wall']:.2f}" for lap in laps)
    print(
        f"{title}: {wall(days):.2f} s ({each}); processor {median(lap['processor'] for lap in laps):.2f} s "
        f"and Postgres {median(day['postgres'] for day in days):.2f} s; "
        f"imports, apart, {median(day['imports'] for day in days):.1f} s"
    )
    if "stored_steps" in days[0]:
        show_shares(laps, [day["stored_steps"] for day in days])


def show_shares(laps, stored_steps):
    seconds, total = Counter(), sum(lap["wall"] for lap in laps)
    for steps in [*stored_steps, *(lap["steps"] for lap in laps)]:
        seconds.update(steps)
    shares = {step: seconds[step] / total for step in dict.fromkeys([*STEPS, *seconds])}
    shares["the rest"] = 1 - sum(shares.values())
    print("    " + ", ".join(f"{step} {share:.0%}" for step, share in shares.items()))


def in_turns(days, *contenders):
    return list(zip(*([run(day) for run in contenders] for day in range(days)), strict=True))
