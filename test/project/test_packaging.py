"""./run's refusals, and facts that several packaging files must agree on."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import casadi
import pytest
import yaml
from setuptools.command.egg_info import FileList

import lmpc_racing_ros
from lmpc_racing_ros.control.acados.install import WHEEL, find_acados
from lmpc_racing_ros.files.resources import cache_folder

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("missing", "advice"),
    [("cmake", "apt install cmake"), ("g++", "apt install build-essential")],
)
def test_run_names_a_missing_tool_and_how_to_install_it(tmp_path, missing, advice):
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in {"bash", "dirname", "readlink", "gcc", "g++", "make", "cmake"} - {missing}:
        (tools / name).symlink_to(shutil.which(name))
    run = shutil.copy(ROOT / "run", tmp_path)
    result = subprocess.run([run], env={"PATH": tools}, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert advice in result.stderr
    assert not (tmp_path / ".venv").exists()


def test_package_xml_has_the_version_of_the_code():
    assert (
        ElementTree.parse(ROOT / "package.xml").findtext("version") == lmpc_racing_ros.__version__
    )


def test_the_citation_has_the_version_of_the_code():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == lmpc_racing_ros.__version__


def test_the_source_distribution_holds_the_examples_and_the_citation(monkeypatch):
    monkeypatch.chdir(ROOT)
    files = FileList()
    for line in Path("MANIFEST.in").read_text("utf-8").splitlines():
        files.process_template_line(line)
    examples = {str(file) for file in Path("examples").glob("*.py")}
    assert examples
    assert examples | {"CITATION.cff"} <= set(files.files)


@pytest.mark.parametrize("file", ["pyproject.toml", "constraints.txt"])
def test_every_way_to_install_gets_the_same_acados(file):
    assert WHEEL in (ROOT / file).read_text("utf-8")


def test_acados_leaves_the_real_casadi_intact():
    find_acados()
    assert casadi.has_nlpsol("ipopt")


def test_a_users_acados_that_is_broken_is_named(tmp_path):
    (tmp_path / "acados_template.py").write_text("import a_package_that_is_missing\n")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    result = subprocess.run(
        [sys.executable, "-m", "lmpc_racing_ros", "simulate", "--out", tmp_path / "race"],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 1
    assert result.stderr.startswith("error: your acados_template cannot be imported")


def test_the_cache_follows_xdg_unless_that_is_relative(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder().parent == tmp_path
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    assert cache_folder().parent == Path.home() / ".cache"
