"""The published standard populations."""

from typing import NamedTuple

import numpy as np

from apcmodel.support.arrays import Floats, Ints


class Published(NamedTuple):
    """Weights for the ages 0-4, 5-9 and so on, of which the last group is open.

    With `infants_apart` they start with 0 and 1-4. `oldest` divides the open group further.
    `source` ends the full title.
    """

    short_title: str
    weights: str
    infants_apart: bool = False
    oldest: str = ""
    source: str = ""

    def groups(self, last_end: float) -> tuple[Ints, Floats, Floats]:
        """First ages, last ages and weights, for a table with closed groups up to `last_end`."""
        weights = self.weights.split()
        if self.oldest and last_end >= 5 * (len(weights) - 1):
            weights = weights[:-1] + self.oldest.split()
        age = 5 * np.arange(len(weights) - self.infants_apart)
        if self.infants_apart:
            age = np.insert(age, 1, 1)
        return age, np.append(age[1:] - 1, np.inf), np.array(weights, float)


STANDARDS = {
    "segi": Published(
        "Segi's world standard population",
        "12 10 9 9 8 8 6 6 6 6 5 4 4 3 2 1 0.5 0.5",
        source="as used by Japan's National Cancer Center",
    ),
    "who": Published(
        "the WHO world standard population",
        "8.86 8.69 8.60 8.47 8.22 7.93 7.61 7.15 6.59 6.04 5.37 4.55 3.72 2.96 2.21 1.52 0.91 0.63",
        oldest="0.44 0.15 0.04 0.005",
        source="as given in the R package BAPC",
    ),
    "japan-1985": Published(
        "Japan's 1985 model population",
        "8180 8338 8497 8655 8814 8972 9130 9289 9400 8651 7616 6581 5546 4511 3476 2441 1406 784",
        source="as used by its National Cancer Center",
    ),
    "europe-2013": Published(
        "the European standard population of 2013 (Eurostat)",
        "5000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 "
        "1500 1000",
    ),
    "europe-1976": Published(
        "the European standard population of 1976 (Waterhouse)",
        "8000 7000 7000 7000 7000 7000 7000 7000 7000 7000 7000 6000 5000 4000 3000 2000 1000 1000",
    ),
    "us-2000": Published(
        "the US standard population of 2000 (Census P25-1130, as given by SEER)",
        "3794901 15191619 19919840 20056779 19819518 18257225 17722067 19511370 22179956 "
        "22479229 19805793 17224359 13307234 10654272 9409940 8725574 7414559 4900234 4259173",
        infants_apart=True,
    ),
    "japan-2015": Published(
        "Japan's 2015 model population",
        "978000 4048000 5369000 5711000 6053000 6396000 6738000 7081000 7423000 7766000 8108000 "
        "8451000 8793000 9135000 9246000 7892000 6306000 4720000 3134000 1548000 423000",
        infants_apart=True,
        source="as given in the R package fmsb",
    ),
    "nordic-2000": Published(
        "NORDCAN's Nordic standard population of 2000",
        "5900 6600 6200 5800 6100 6800 7300 7300 7000 6900 7400 6100 4800 4100 3900 3500 2400 1900",
    ),
    "canada-2011": Published(
        "Canada's standard population of 2011",
        "376321 1522743 1810433 1918164 2238952 2354354 2369841 2327955 2273087 2385918 2719909 "
        "2691260 2353090 2050443 1532940 1153822 919338 701140 643070",
        infants_apart=True,
        source="as given by SEER",
    ),
    "australia-2001": Published(
        "Australia's standard population of 30 June 2001 (Australian Bureau of Statistics)",
        "1282357 1351664 1353177 1352745 1302412 1407081 1466615 1492204 1479257 1358594 "
        "1300777 1008799 822024 682513 638380 519356 330050 265235",
    ),
    "china-2000": Published(
        "the population of China's census of 2000",
        "13793799 55184575 90152587 125396633 103031165 94573174 117602265 127314298 109147295 "
        "81242945 85521045 63304200 46370375 41703848 34780460 25574149 15928330 7989158 "
        "4001925",
        infants_apart=True,
        source="as given in the R package canregtools",
    ),
    "gbd-2019": Published(
        "the world standard population of GBD 2019",
        "2.025992886 7.909875913 9.568418272 8.990277942 8.324362192 7.866450176 7.632917343 "
        "7.331511124 6.811055 6.136798184 5.509495973 4.921822565 4.345633072 3.684473754 "
        "2.991239718 2.272487547 1.607371655 1.113034599 0.61707008 0.255008068 0.084703935",
        infants_apart=True,
    ),
}
