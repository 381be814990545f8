"""Simulated donation histories."""

import numpy as np
import pandas as pd


def simulated_donations(seed, donors, incidence, *, years=8, male_ratio=1.0):
    """Donors are at risk from age 15, and come back until they leave or are found positive."""
    random = np.random.default_rng(seed)
    male = random.random(donors) < 0.5
    age = random.uniform(18, 50, donors)
    infected_at = 15 + random.exponential(1 / (incidence * np.where(male, male_ratio, 1)))
    time, number, visits = random.uniform(0, years, donors), np.arange(donors), []
    born = time - age
    while len(number):
        age_now = time - born[number]
        positive = age_now >= infected_at[number]
        visits.append(
            pd.DataFrame(
                {
                    "donor": number,
                    "date": np.datetime64("2001-01-01") + (365.25 * time).astype("timedelta64[D]"),
                    "result": np.where(positive, "positive", "negative"),
                    "age": age_now.astype(int),
                    "sex": np.where(male[number], "M", "F"),
                }
            )
        )
        time = time + 0.15 + random.exponential(0.6, len(time))
        again = ~positive & (time < years) & (random.random(len(time)) < 0.75)
        time, number = time[again], number[again]
    return pd.concat(visits, ignore_index=True)
