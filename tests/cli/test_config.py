from pathlib import Path

import pytest

from tests.support.changes import drop, poke
from tests.support.galacticus import HOST
from treevalidate.reporters import FORMATS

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
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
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
        (b"strict = True", "Write true or false, in lower case"),
        (b"strict = yes  # for CI", "Write true or false"),
        ("strict\u00a0= true".encode(), "no-break"),
        (b"```toml\nstrict = true\n```", "Remove the lines of backticks"),
        (b"be strict = true", "column 4).\n"),
        (b"strict: true", "Write = between"),
        (b"ignore = [tree.cycle]", "Put text in quotes"),
        ("type = \u201cmega\u201d".encode(), "Use straight quotes"),
        (b'[severity]\n"tree.cycle" = "note"\nstrict = true', "'strict' is below the [severity] heading"),
        (b'[severity]\nignore = ["tree"]', "'ignore' is below the [severity] heading"),
        (b"[treevalidate]\nstrict = true", "Remove the heading"),
        (b"jobs = 4", "Give --jobs on the command line"),
        (b"exclude = 1", "'exclude' must be a pattern"),
        (b"\n# f\xfcr", "line 2 is not in UTF-8"),
    ],
)
def test_mistakes(path, cli, content, words):
    Path("treevalidate.toml").write_bytes(content)
    code, _, err = cli(path)
    assert (code, words in err, "treevalidate.toml" in err) == (2, True, True)


@pytest.mark.parametrize(
    "named", ['"./mine.py"', '"mine.py"', '["galacticus", "../mine.py"]', '"galacticus, mine.py "']
)
def test_a_config_file_cannot_name_code(path, cli, named):
    Path("mine.py").write_text("open('ran', 'w')")
    Path("treevalidate.toml").write_text(f"type = {named}")
    code, _, err = cli(path)
    assert (code, "cannot name code" in err, Path("ran").exists()) == (2, True, False)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(
    ("text", "fault", "code", "words"),
    [
        ("strict = true", drop("/cosmology"), 1, "warnings count as errors (strict = true in {})"),
        ('severity.layout.recommended = "error"', drop("/cosmology"), 1, "graded error, not warning (set in {})"),
        ('severity.tree.host-missing = "note"', poke(HOST, 2, 5), 0, "graded note, not error (set in {})"),
        (IGNORING, poke(HOST, 2, 5), 0, "ignored: tree.host-missing (set in {})"),
        ('select = "layout"', poke(HOST, 2, 5), 0, "only these rules: layout (set in {})"),
        ('type = "mega"', drop("/cosmology"), 1, "checked as mega (set in {})"),
    ],
)
def test_every_report_names_the_file_that_changed_the_verdict(make, cli, kind, text, fault, code, words):
    config = Path("treevalidate.toml").resolve()
    config.write_text(text)
    outcome = cli(make("galacticus", fault), "--output-format", kind)
    assert (outcome.code, words.format(config) in outcome.out) == (code, True)


@pytest.mark.parametrize("kind", FORMATS)
def test_every_report_says_when_strict_changed_the_verdict(make, cli, kind):
    out = cli(make("galacticus", drop("/cosmology")), "--strict", "--output-format", kind).out
    assert "warnings count as errors (--strict)" in out


def test_settings_that_changed_nothing_are_not_mentioned(path, make, cli):
    Path("treevalidate.toml").write_text('strict = true\nseverity.tree.cycle = "note"')
    out = cli(path, make("mega", name="sound.h5"), "-v").out
    assert ("invalid: 1 error, 1 warning" in out, "treevalidate.toml" in out) == (True, False)
