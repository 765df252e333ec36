import re
import subprocess
import sys
from pathlib import Path

import pytest

from treevalidate.engine.discovery import installed_types


def test_help_names_the_formats_and_ends_with_examples(cli, capfd):
    with pytest.raises(SystemExit):
        cli("--help")
    text = capfd.readouterr().out
    lines = text.splitlines()
    assert {origin.name for origin in installed_types()} <= set(re.findall(r"[\w-]+", text))
    assert lines[-1].startswith("  treevalidate ")
    assert len(lines) <= 50
    assert max(map(len, lines)) <= 80


def test_parsing_does_not_search_the_installed_packages():
    code = "import sys; from treevalidate.cli.arguments import parse; parse('x', ['a.h5']); print(*sys.modules)"
    assert "treevalidate.engine.discovery" not in subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("--stict", "--strict"),
        ("-strict", "--strict"),
        ("-stict", "--strict"),
        ("--Strict", "--strict"),
        ("-verbose", "--verbose"),
        ("-type", "--type"),
        ("-help", "--help"),
        ("--format", "--output-format"),
        ("--format=json", "--output-format"),
        ("--output_format", "--output-format"),
        ("--output", "--output-file or --output-format"),
        ("-output", "--output-file or --output-format"),
        ("--json", "--output-format json"),
        ("--example", "--examples"),
    ],
)
def test_a_slip_gets_a_pointer(cli, slip, meant):
    code, _, err = cli("x.h5", slip)
    assert (code, err.endswith(f"Did you mean {meant}?\n")) == (2, True)


@pytest.mark.parametrize("joined", ["-tmega", "-vcpi", "-vtmega", "-oreport.txt", "--type=mega"])
def test_joined_options_are_no_slip(make, cli, joined):
    assert cli(make("mega"), joined).code == 0


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        (["r.html"], "<!doctype"),
        (["r.HTM"], "<!doctype"),
        (["r.json"], "{"),
        (["r.xml"], "<?xml"),
        (["r.log"], "trees.hdf5"),
        (["r.html", "--output-format", "text"], "trees.hdf5"),
    ],
)
def test_the_output_files_name_gives_the_format(make, cli, arguments, start):
    assert cli(make("mega").name, "-o", *arguments).out.startswith("trees.hdf5")
    assert Path(arguments[0]).read_text().startswith(start)


def test_the_commands_own_process_loads_no_h5py(make):
    """A crash inside HDF5 then costs one child process, and not the whole run."""
    code = "import sys; from treevalidate.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code, make("galacticus")], text=True)
    assert "valid" in output.splitlines()[0]
    assert "h5py" not in output.split()
