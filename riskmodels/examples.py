"""The bundled studies, each with its command. `data/README.md` has their sources."""

import os
from pathlib import Path

from apcmodel.support.errors import DataError
from apcmodel.support.parse.documents import bundled_file
from apcmodel.support.wording import choices

DONATIONS = "simulated-donations"

EXAMPLES = {
    "shanghai-hcv": "residual-risk",
    DONATIONS: "donations",
    "chronic-hepatitis-b": "progression",
    "chronic-hepatitis-c": "progression",
    "sick-sicker": "progression",
    "jiaxing-hepatitis-a": "vaccination",
    "illustrative-carriers": "carriers",
}


def example_file(name: str) -> Path:
    """The file of a bundled study."""
    if name not in EXAMPLES:
        raise DataError(
            f"There is no file or bundled study named {name!r}. {choices(name, EXAMPLES)}"
        )
    suffix = "csv" if EXAMPLES[name] in ("carriers", "donations") else "toml"
    return bundled_file(f"{name}.{suffix}")


def locate(study: object) -> Path:
    """The file that a study stands for. A file wins over a bundled study of the same name."""
    if not isinstance(study, str | os.PathLike):
        raise DataError(
            f"A {type(study).__name__} is no study. Give a TOML file or a bundled name."
        )
    if os.path.isfile(study) or Path(study).suffix:  # noqa: PTH113 - it never raises
        return Path(study)
    return example_file(str(study))
