from pathlib import Path

import pytest

from tests.changes import drop, poke
from tests.schemas.test_galacticus import HOST

IGNORING = '# für uns\nignore = ["tree.host-missing"]\n'


@pytest.fixture
def path(make):
    return make("galacticus", poke(HOST, 2, 5), drop("/cosmology"))


@pytest.mark.parametrize(
    ("text", "arguments", "code"),
    [
        (IGNORING, [], 0),
        (IGNORING, ["--ignore", "value"], 1),
        (IGNORING, ["--select", "tree.host-missing"], 1),
        ('select = "layout"\nstrict = true', [], 1),
        ('select = "layout"\nstrict = true', ["--no-strict"], 0),
        ('[severity]\n"tree.host-missing" = "warning"', [], 0),
        ('[severity]\ntree.host-missing = "note"', [], 0),
        (IGNORING + 'type = "mega"', [], 1),
        (IGNORING + 'type = ["mega"]', ["-t", "galacticus"], 0),
    ],
)
def test_settings(path, cli, text, arguments, code):
    Path("treevalidate.toml").write_text(text)
    assert cli(path, *arguments).code == code


def test_the_nearest_file_upward_is_used_unless_one_is_named(path, cli, monkeypatch):
    Path("pyproject.toml").write_text("[tool.treevalidate]\n" + IGNORING)
    Path("below").mkdir()
    monkeypatch.chdir("below")
    Path("pyproject.toml").write_text('[project]\ndependencies = ["treevalidate"]')
    Path("empty.toml").touch()
    assert (cli(path).code, cli(path, "--config", "empty.toml").code, cli(path, "--config", "gone.toml").code) == (
        0,
        1,
        2,
    )


@pytest.mark.parametrize("name", ["treevalidate.toml", "pyproject.toml"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_saved_on_windows(path, cli, name, encoding):
    Path(name).write_bytes(("[tool.treevalidate]\n" + IGNORING).replace("\n", "\r\n").encode(encoding))
    assert cli(path).code == 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"ignor = []", "unknown key 'ignor'. Did you mean 'ignore'?"),
        (b'ignore = ["tree.cylce"]', "Did you mean 'tree.cycle'?"),
        (b'[severity]\n"tree.cycle" = "warn"', "Did you mean 'warning'?"),
        (b'strict = "yes"', "'strict' must be true or false"),
        (b"select = [1]", "'select' must be a name or a list of names"),
        (b"strict = ", "not valid TOML"),
        (b"\n# f\xfcr", "line 2 is not in UTF-8"),
    ],
)
def test_mistakes(path, cli, content, words):
    Path("treevalidate.toml").write_bytes(content)
    code, _, err = cli(path)
    assert (code, words in err, "treevalidate.toml" in err) == (2, True, True)
