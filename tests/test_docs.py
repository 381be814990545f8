import re
import tomllib
from pathlib import Path

import pytest

import riskmodels

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/reference.md",
        "docs/analysis.md",
        "docs/projection.md",
        "docs/carriers.md",
        "docs/progression.md",
        "docs/vaccination.md",
        "docs/residual-risk.md",
    ],
)
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(code, names)
    assert capsys.readouterr().out
    assert len(list(tmp_path.iterdir())) == 1


def test_the_study_file_in_the_docs_runs(tmp_path):
    page = (ROOT / "docs/residual-risk.md").read_text("utf-8")
    (path := tmp_path / "study.toml").write_text(
        re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    )
    study = riskmodels.analyse_study(path)
    assert study.strata.incidence[0] == pytest.approx(6 / 410_000)
    assert len(study.pool_scenarios.table) == 8


def test_the_model_file_in_the_docs_runs():
    page = (ROOT / "docs/progression.md").read_text("utf-8")
    model = riskmodels.MarkovModel(
        tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    )
    assert model.sensitivity(20).outcomes.qalys.is_monotonic_increasing
