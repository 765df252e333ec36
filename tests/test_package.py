"""The built package, installed as a user would install it."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_a_plain_install_runs_away_from_the_checkout_and_inside_it(tmp_path):
    checkout, site = tmp_path / "checkout", tmp_path / "site"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "tests"))
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--no-deps", "--target", site, checkout]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    assert {each.name.partition("-")[0] for each in site.iterdir()} == {"bin", "treevalidate"}
    converters = {f"{code}2irate" for code in ("gadget", "tipsy", "enbid", "ahf", "ahfparticles", "rockstar")}
    commands = {"treevalidate", "iratevalidate", "irategather", *converters}
    assert {each.name for each in (site / "bin").iterdir()} == commands
    assert (site / "treevalidate/py.typed").exists()
    for folder in ("treevalidate", "schemas", "plugins"):
        installed = site / "treevalidate" / folder.removeprefix("treevalidate")
        sources = [each.relative_to(ROOT / folder) for each in (ROOT / folder).rglob("*.py")]
        assert [each for each in sources if not (installed / each).exists()] == []
    assert list(site.glob("*.dist-info/licenses/LICENSE"))
    # -S keeps the development install out of it.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("platlib")])}
    command = [sys.executable, "-S", "-m", "treevalidate", "--demo", "--output-format", "html"]
    for folder in (tmp_path, checkout):
        assert b"10 valid, 10 invalid" in subprocess.check_output(command, cwd=folder, env=environment)
