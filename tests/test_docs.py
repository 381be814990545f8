import ast
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

import apcmodel.cli
import riskmodels
import riskmodels.cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    page.name: page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.fixture
def program():
    return lambda: {"apcmodel": apcmodel.cli, "riskmodels": riskmodels.cli}[sys.argv.pop(1)].main()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, codes = {}, blocks(page, "python")
    for code in codes:
        exec(code, names)
    assert capsys.readouterr().out
    assert len(list(tmp_path.iterdir())) == len(re.findall(r"\.save(?:fig)?\(", "".join(codes)))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search(r"\n(apcmodel|riskmodels) ", PAGES[page])]
)
def test_the_commands_run(page, run, request):
    """One that names a file of the reader's own has to get as far as missing that file."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    for words in (
        shlex.split(line) for line in lines if line.startswith(("apcmodel", "riskmodels"))
    ):
        if f'<a href="{words[-1]}">' in PAGES[page]:
            continue  # The site's build writes this report.
        words = [
            request.getfixturevalue("workbook")
            if word.startswith(("WORKBOOK", "cancer_mort"))
            else word
            for word in words
        ]
        result = run(*words)
        assert result.status == 0 or "Check the path" in result.err, (words, result.err)


def test_the_links_lead_somewhere():
    for page, text in PAGES.items():
        folder = ROOT if page == "README.md" else ROOT / "docs"
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = folder / (name or page)
            assert target.exists(), (page, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], (
                    page,
                    anchor,
                )


def test_the_readme_and_the_contents_list_every_page():
    contents = PAGES["index.md"].splitlines()
    pages = set(PAGES) - {"README.md", "index.md"}
    assert [page for page in pages if page.removesuffix(".md") not in contents] == []
    assert {page for page in pages if f"(docs/{page}" not in PAGES["README.md"]} == {
        "bundled-data.md"
    }


def test_the_citation_has_the_version():
    assert f"\nversion: {apcmodel.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_donations_example_of_the_readme_runs_as_printed(run, tmp_path):
    words = shlex.split(re.search(r"(?m)^riskmodels donations .*", PAGES["README.md"])[0])
    assert run(*words).status == 0
    assert "simulated" in (tmp_path / words[-1]).read_text("utf-8")


def test_the_messages_to_troubleshoot_are_real():
    files = [*ROOT.glob("apcmodel/**/*.py"), *ROOT.glob("riskmodels/**/*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8"))))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    quoted = re.findall(r"(?m)^\| `([^`]*)`", PAGES["troubleshooting.md"])
    assert len(quoted) > 20
    assert [each for each in quoted if each not in texts] == []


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
