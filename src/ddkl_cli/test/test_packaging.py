"""The manifests name the ROS packages that the code needs, and requirements/ pins all else."""

import ast
import importlib
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[3]
PACKAGES = sorted(manifest.parent for manifest in ROOT.glob("src/*/package.xml"))
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
REQUIREMENTS = "".join(
    file.read_text() for file in ROOT.glob("requirements/*.txt") if not file.name.startswith("ros")
)
PINNED = {
    module
    for module, distributions in packages_distributions().items()
    if any(
        re.search(f"^{re.sub('[-_.]', '.', each)}==", REQUIREMENTS, re.I | re.M)
        for each in distributions
    )
}
ROS_PACKAGES = {"tf2_ros": "tf2_ros_py"}  # where the module has another name
# acados' wheel has the first inside it, and a benchmark installs its peer elsewhere.
ELSEWHERE = {"acados_template", "pykoop"}
# Those that rosdistro has. A key for a pip package would install into the system's Python.
SYSTEM_KEYS = {"python3-pytest", "python3-pytest-timeout"}

each_package = pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)


def imported(files):
    names = set()
    for file in files:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module.split(".")[0])
    return names - sys.stdlib_module_names - PINNED - ELSEWHERE


def undeclared(package, files, *tags):
    manifest = ElementTree.parse(package / "package.xml")
    keys = {package.name} | {element.text for tag in tags for element in manifest.iter(tag)}
    assert {key for key in keys if key.startswith("python3-")} <= SYSTEM_KEYS
    return {name for name in imported(files) if ROS_PACKAGES.get(name, name) not in keys}


@each_package
def test_package_xml_declares_every_import(package):
    tests = set(package.glob("test/**/*.py"))
    sources = set(package.glob("*/**/*.py")) - tests
    assert not undeclared(package, sources, "depend", "exec_depend")
    helpers = {file.stem for file in tests}
    assert not undeclared(package, tests, "depend", "exec_depend", "test_depend") - helpers


@each_package
def test_all_packages_have_the_release_s_version(package):
    assert ElementTree.parse(package / "package.xml").findtext("version") == VERSION
    for setup in package.glob("setup.py"):
        assert f'version="{VERSION}"' in setup.read_text()


def test_the_blueos_image_has_the_release_s_version():
    assert f'LABEL version="{VERSION}"' in (ROOT / "docker/Dockerfile").read_text()


def test_every_executable_has_its_function():
    setups = "".join(setup.read_text() for setup in ROOT.glob("src/*/setup.py"))
    targets = re.findall(r'"\w+ = ([\w.]+):(\w+)"', setups)
    assert targets
    for module, function in targets:
        assert callable(getattr(importlib.import_module(module), function))


@pytest.mark.long
def test_colcon_writes_the_setup_script_that_the_readme_sources(tmp_path):
    shutil.copytree(ROOT / "src" / "ddkl", tmp_path / "src" / "ddkl")
    script = "colcon build >&2 && source install/setup.bash && echo $AMENT_PREFIX_PATH"
    prefixes = subprocess.check_output(["bash", "-c", script], cwd=tmp_path, text=True)
    assert prefixes.startswith(f"{tmp_path}/install/ddkl")
