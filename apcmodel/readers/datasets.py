"""The bundled data sets. `data/README.md` has their sources."""

from typing import NamedTuple


class Dataset(NamedTuple):
    outcome: str
    description: str


DATASETS = {
    "italy-bladder": Dataset("deaths", "Bladder cancer deaths, Italian men"),
    "denmark-lung": Dataset("cases", "Lung cancer incidence, Danish men"),
    "denmark-testis": Dataset("cases", "Testis cancer incidence, Danish men"),
}
