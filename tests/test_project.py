"""The package as users get it, its layers, and the examples in its docs."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bsm_agents
import bsm_controllers
import bsm_env
import bsm_experiments

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = ["controllers/bsm_controllers", "bsm_env", "agents/bsm_agents", "experiments/bsm_experiments"]


def test_the_wheel_works_from_a_folder_with_clashing_names(tmp_path):
    site, home = tmp_path / "site", tmp_path / "project"
    install = "-m pip install --quiet --no-deps --no-build-isolation --target".split()  # noqa: SIM905
    subprocess.run([sys.executable, *install, site, ROOT], check=True)
    (home / "agents").mkdir(parents=True)
    for clash in "controllers.py", "agents/__init__.py":
        (home / clash).write_text("raise SystemExit('the wrong module')")
    code = (
        "import gymnasium as gym, bsm_env, bsm_controllers, bsm_experiments.cli as cli;"
        "print(bsm_env.__file__, bsm_controllers.__file__, cli.__file__);"
        "gym.make('bsm_env/BSM1-v0').reset(); cli.app(['validate', 'bsm1/steady'])"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=home, env=environment, text=True)
    assert output.count(str(site)) == 3
    assert "2 cases passed" in output


def imported_modules(folder):
    nodes = [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    return modules | {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}


def test_imports_run_one_way():
    for index, layer in enumerate(LAYERS):
        above = {Path(each).name for each in LAYERS[index + 1 :]}
        assert not above & {module.split(".")[0] for module in imported_modules(layer)}
    from_package = {
        each.split(".")[1] for each in imported_modules("bsm_env/engine") if each.startswith("bsm_")
    }
    assert from_package == {"engine", "errors", "storage"}


def examples(page):
    """Blocks marked ``python`` or ``sh`` run, and one that starts with ``# name.ext`` is saved as that file.

    Blocks marked ``console`` install something or take long, and do not run.
    """
    return re.findall(r"^```(python|sh|toml|csv)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    program = ""
    for language, code in examples(page):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / named[1]).write_text(code)
        elif language == "sh":
            subprocess.run(["sh", "-ec", code], cwd=tmp_path, env=environment, check=True)
        elif language == "python":
            program += code
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_docs_build_as_a_site_with_the_public_names(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path], cwd=ROOT, check=True)
    reference = (tmp_path / "api/index.html").read_text()
    for package in bsm_env, bsm_controllers, bsm_agents, bsm_experiments:
        assert [name for name in package.__all__ if f'id="{package.__name__}.{name}"' not in reference] == []
