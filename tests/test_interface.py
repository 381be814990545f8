"""What programs may rely on, and which way imports run."""

import ast
import inspect
import json
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import apcmodel
import riskmodels
from apcmodel.cli.app import app as apcmodel_app
from apcmodel.workflows.analyses import PROGRAM as APCMODEL
from riskmodels.cli.commands import app as riskmodels_app
from riskmodels.workflows.analyses import PROGRAM as RISKMODELS

ROOT = Path(__file__).resolve().parents[1]
APPS = {"apcmodel": apcmodel_app, "riskmodels": riskmodels_app}

# Each may import those before it. The names of one entry may import one another.
LAYERS = {
    "apcmodel": [
        *[
            "support",
            "readers",
            "table",
            "plots",
            "trends",
            "fitting",
            "projection",
            "batch",
            "reports",
        ],
        *["study", "workflows", "cli"],
    ],
    "riskmodels": [
        "checks units examples study_files tables confidence_limits uncertainty distributions",
        *["plots", "transfusion", "carriers", "progression", "vaccination", "workflows", "cli"],
    ],
}
TABLE_PLOTS = ("apcmodel.table.rate_table", "apcmodel.fitting.table_plots")


def signature(function):
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))


def members(name, kind):
    fields = getattr(kind, "__dataclass_fields__", {})
    if not any(each.startswith("_") for each in fields) and not issubclass(kind, BaseException):
        yield f"{name}{signature(kind)}"
    for member in sorted({*dir(kind), *fields} - set(dir(Exception))):
        if not member.startswith("_"):
            found = getattr(kind, member, None)
            yield f"{name}.{member}{signature(found) if inspect.isfunction(found) else ''}"


def commands(name, command):
    if not hasattr(command, "commands"):
        yield name, command
    for inner, each in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {inner}", each)


COMMANDS = dict(
    pair for name, app in APPS.items() for pair in commands(name, typer.main.get_command(app))
)


# The other classes of `riskmodels` are results, which only its functions make.
CONSTRUCTED = ("DataError", "DataWarning", "Estimate", "MarkovModel")


def interface():
    for package in (apcmodel, riskmodels):
        for export in package.__all__:
            name, found = f"{package.__name__}.{export}", getattr(package, export)
            yield name + (signature(found) if inspect.isfunction(found) else "")
            if inspect.isclass(found) and package is riskmodels and export not in CONSTRUCTED:
                yield from (line for line in members(f"<{export}>", found) if ">(" not in line)
            elif inspect.isclass(found):
                yield from members(name, found)
    for program in (APCMODEL, RISKMODELS):
        for request in program.analyses:
            yield from (f"{program.name}.run {request.name} {key}=" for key in request.declared)
    for name, command in COMMANDS.items():
        yield from (
            f"{name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"
        )


ANALYSES = [
    "apcmodel read italy-bladder",
    "apcmodel rates italy-bladder",
    "apcmodel fit italy-bladder",
    "apcmodel estimable italy-bladder",
    "apcmodel compare italy-bladder --train-until 1969 --method barrett",
    "apcmodel backtest denmark-lung --method constant",
    "riskmodels residual-risk shanghai-hcv",
    "riskmodels carriers illustrative-carriers --diagnosed 0.5",
    "riskmodels progression sick-sicker --draws 2",
    "riskmodels progression chronic-hepatitis-b --calibrate --calibration-starts 1",
    "riskmodels progression chronic-hepatitis-c --carriers c.csv --first-year 2025",
    "riskmodels vaccination jiaxing-hepatitis-a",
]


def columns():
    """Those of every table of the main commands. It writes c.csv in the working folder."""
    Path("c.csv").write_text("age,carriers\n50,1\n")
    for line in ANALYSES:
        name, *words = line.split()
        document = json.loads(
            CliRunner()
            .invoke(APPS[name], [*words, "--format", "json"])
            .stdout.partition("\nNote:")[0]
        )
        for table, rows in document.items():
            if isinstance(rows, list) and table != "notes":
                yield f"{line}: {table}: {' '.join(rows[0])}"


def extends(new, old):
    """Whether a signature has only gained optional arguments, after those that it had."""
    name, bracket, arguments = old.removesuffix(")").partition("(")
    if not bracket or not new.startswith(f"{name}({arguments}"):
        return False
    gained = new.removeprefix(f"{name}({arguments}")
    if arguments and not gained.startswith(", "):
        return False
    parsed = ast.parse(f"def f({gained.removeprefix(', ')}: pass").body[0].args
    return len(parsed.args) == len(parsed.defaults) and None not in parsed.kw_defaults


def test_the_names_signatures_and_flags_are_those_released(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pinned, found = (
        set((ROOT / "tests/interface.txt").read_text("utf-8").splitlines()),
        {*interface(), *columns()},
    )
    lost = [line for line in pinned - found if not any(extends(new, line) for new in found)]
    assert sorted(lost) == [], "Programs rely on these."
    assert sorted(found - pinned) == [], "Make these private, or list them for good."


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name):
    assert COMMANDS[name].epilog.startswith(f"Example: {name}")


def module_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {module_of(file): file for package in LAYERS for file in (ROOT / package).rglob("*.py")}


def imports(file):
    """Every module that a file imports, also inside a function or only for its types."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in FILES else node.module for name in names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


IMPORTS = {module: set(imports(file)) for module, file in FILES.items()}


def test_no_modules_import_each_other():
    order = list(TopologicalSorter(IMPORTS).static_order())
    assert order.index("apcmodel.support.errors") < order.index("riskmodels.cli")


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    ranks = {name: rank for rank, names in enumerate(LAYERS[package]) for name in names.split()}
    wrong = []
    for module, imported in IMPORTS.items():
        own_package, own, *_ = [*module.split("."), "__init__"]
        for other in imported if own_package == package and not own.startswith("__") else []:
            top, layer, *_ = [*other.split("."), "cli"]
            if top == package:
                # RateTable draws its rates, which are standardised and laid on a grid.
                is_drawn = (module, other) == TABLE_PLOTS
                allowed = ranks[layer] <= ranks[own] or is_drawn
            else:
                allowed = top not in LAYERS or (top, layer) == ("apcmodel", "support")
            if not allowed:
                wrong.append(f"{module}: {other}")
    assert wrong == []


def test_only_the_command_line_knows_of_flags():
    front = [module for module in FILES if "cli" in module.split(".") or "__main__" in module]
    for module in FILES.keys() - front:
        assert not IMPORTS[module] & {"typer", *front}, module
