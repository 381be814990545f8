import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import apcmodel
import apcmodel.cli


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that may not be distributed with the project."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("APCMODEL_TEST_DATA", default))
    if not (folder / "files").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("The restricted real data are absent; APCMODEL_TEST_DATA names their folder.")
    return folder


@pytest.fixture(scope="session")
def workbook(shared):
    return shared / "files/ncc/cancer_mortality(1958-2014).xls"


@pytest.fixture(scope="session")
def japan(workbook):
    return apcmodel.read(workbook)


@pytest.fixture
def bladder():
    return apcmodel.read("italy-bladder")


@pytest.fixture
def lung():
    return apcmodel.read("denmark-lung")


@pytest.fixture
def program():
    return apcmodel.cli.main


@pytest.fixture
def run(program, capsys, monkeypatch, tmp_path):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["program", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            program()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    return command
