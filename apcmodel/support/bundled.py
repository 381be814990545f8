"""Where the bundled examples are."""

from pathlib import Path


def bundled_file(name: str) -> Path:
    """A file of `data/`, which is inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_data"
    return (installed if installed.is_dir() else package.parent / "data") / name
