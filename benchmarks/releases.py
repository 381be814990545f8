"""Copies of a release and of the working tree, to run side by side. It needs a git clone."""

import compileall
import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "cbd6540"
SHARED = Path(os.environ.get("APCMODEL_TEST_DATA", ROOT.parent / "shared"))
WORKBOOK = SHARED / "files/ncc/cancer_mortality(1958-2014).xls"


def both_versions(scratch: Path) -> tuple[Path, Path]:
    """The folders of release 0.2.0 and of today's code, compiled as pip leaves them."""
    old, new = scratch / "old", scratch / "new"
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")
    for name in ("apcmodel", "riskmodels", "data"):
        shutil.copytree(ROOT / name, new / name)
    for folder in (old, new):
        for package in ("apcmodel", "riskmodels"):
            compileall.compile_dir(folder / package, quiet=1)
    return old, new
