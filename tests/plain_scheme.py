"""An invented scheme, and its value one member and one payment at a time.

The sum shares no code with lifecast's. `benchmarks/valuation.py` uses it too.
"""

import numpy as np
import pandas as pd


def invented_members(count, date, seed=1, ratings=(0.6, 2.0)):
    """Fractional ages, individual ratings, spouses, guarantees and deferred members."""
    rng, day = np.random.default_rng(seed), pd.Timestamp(date)

    def dated(years, where=True):
        days = pd.to_timedelta(np.round(365.25 * years), "D")
        return (day + days).where(np.broadcast_to(where, count))

    deferred = rng.random(count) < 0.3
    age = np.where(deferred, rng.uniform(30, 64.9, count), rng.triangular(55, 70, 100, count))
    married, guaranteed = rng.random(count) < 0.7, ~deferred & (age < 70)
    return pd.DataFrame(
        {
            "id": np.arange(count),
            "sex": rng.choice(["male", "female"], count),
            "birth_date": dated(-age),
            "pension": rng.lognormal(9, 0.8, count).round(),
            "pension_age": np.where(deferred, 65, np.nan),
            "spouse_share": np.where(married, 0.5, 0),
            "spouse_birth_date": dated(-age + np.clip(rng.normal(0, 4, count), -10, 10), married),
            "guarantee_until": dated(rng.uniform(0, 5, count), guaranteed),
            "escalation": rng.choice([0, 0.02, 0.03], count),
            "rating": np.exp(rng.uniform(*np.log(ratings), count)).round(3),
        }
    )


def with_bridging(members, date, seed=1):
    """Give a third of the pensioners a second, level pension that stops within ten years."""
    rng = np.random.default_rng(seed)
    extra = members[members["pension_age"].isna()][::3]
    ends = [pd.Timestamp(date) + pd.offsets.MonthEnd(n) for n in rng.integers(1, 120, len(extra))]
    extra = extra.assign(tranche="bridge", pension=5000.0, escalation=0.0, end_date=ends)
    return pd.concat([members.assign(tranche="main"), extra], ignore_index=True)


def exact_age(birth, day):
    def birthday(year):
        return pd.Timestamp(year, birth.month, 1) + pd.Timedelta(days=birth.day - 1)

    year = day.year - (birthday(day.year) > day)
    return year - birth.year + (day - birthday(year)) / (birthday(year + 1) - birthday(year))


def survival(rates, age, elapsed, times, rating=1.0, shock=1.0):
    """`rates` are central rates by age from 0 to 120, and by year from that of the valuation."""
    whole, years = int(age), np.arange(200)
    begins = np.maximum(years - (age - whole), 0) + elapsed
    ends = years + 1 - (age - whole) + elapsed
    first = np.floor(begins + 1e-12).astype(int)
    later = np.maximum(ends - first - 1, 0) / (ends - begins)
    held = np.minimum(years, 120 - whole)
    ages, first, later = whole + held, first[held], later[held]
    m = rating * ((1 - later) * rates[ages, first] + later * rates[ages, first + 1])
    alive = np.cumprod(np.append(1, 1 - shock * np.minimum(m / (1 + m / 2), 1)))
    knots = np.arange(201) - (age - whole)
    return np.interp(times, knots, alive) / np.interp(0, knots, alive)


def payments(member, rates, date, revaluation=0.0, death_in_deferment=False, shock=1.0):
    """Return the times of one member's monthly payments in advance, and their expected amounts."""
    day = pd.Timestamp(date)
    elapsed = (day.dayofyear - 1) / (365 + day.is_leap_year)
    age = exact_age(member.birth_date, day)
    start = max(np.nan_to_num(member.pension_age - age), 0)
    months = np.arange(-int(start * 12), 12 * 120)
    times = start + months / 12
    amounts = member.pension / 12 * (1 + revaluation) ** np.minimum(times, start)
    amounts *= (1 + member.escalation) ** np.maximum(months // 12, 0)
    own = rates[member.sex]
    *_, started = alive = survival(own, age, elapsed, np.append(times, start), member.rating, shock)
    alive, certain = alive[:-1], 0
    if pd.notna(member.guarantee_until):  # Only pensioners have one here.
        until = member.guarantee_until
        certain = 12 * (until.year - day.year) + until.month - day.month + (until.day > day.day)
    chances = np.where(months < certain, started, alive) * (months >= 0)
    if member.spouse_share:
        other = rates["female" if member.sex == "male" else "male"]
        spouse = survival(other, exact_age(member.spouse_birth_date, day), elapsed, times, 1, shock)
        dead = 1 - alive if death_in_deferment else (started - alive) * (months >= 0)
        chances += member.spouse_share * spouse * dead
    if pd.notna(end := getattr(member, "end_date", None)):  # A month's end, as the date must be.
        chances *= times < end.year - day.year + (end.month - day.month) / 12 - 1e-9
    return times, amounts * chances


def plain_value(members, rates, date, discount, **terms):
    each = (payments(member, rates, date, **terms) for member in members.itertuples())
    return sum(amounts @ discount(times) for times, amounts in each)


def path_rates(projection, year, path=None):
    """Return one path's rates, or the best estimate's, as `survival` takes them."""
    grids, ages = {}, np.arange(121)
    for sex, part in projection.by_sex.items():
        surface = part.surface("cohort", simulated=path is not None)
        chosen = slice(path or 0, (path or 0) + 1)
        columns = [surface.rates(ages, np.array([year + k]), chosen) for k in range(110)]
        grids[sex] = np.hstack(columns)
    return grids
