import subprocess
import sys

import h5py
import pytest

from tests.support.changes import drop, group, poke, put, unfilled
from tests.support.galacticus import HOST, MASS, VERSION_1, H
from tests.support.plugins import HEAVY, validator
from treevalidate import UsageError, validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


@pytest.mark.parametrize("folder", [".config/treevalidate", ".irate", "xdg/treevalidate", "chosen"])
def test_each_folder(make, plugin, folder, monkeypatch):
    path = plugin("survey", validator(), folder)
    if folder == "chosen":
        monkeypatch.setenv("TREEVALIDATE_PLUGIN_DIR", str(path.parent))
    if folder.startswith("xdg"):
        monkeypatch.setenv("XDG_CONFIG_HOME", str(path.parent.parent))
    assert_findings(validate(make("galacticus"), type="survey"), E("plugin.survey", H, 1))


def test_a_plugin_is_run_only_when_wanted_and_never_from_the_working_folder(make, plugin, tmp_path):
    plugin("survey", "raise SystemExit")
    (tmp_path / "local.py").write_text(validator())
    assert validate(make("galacticus")).ok
    plugin("telltale", "open('ran', 'w')")
    with pytest.raises(UsageError, match="unknown rule"):
        validate(make("galacticus"), ignore="tre")
    assert not (tmp_path / "ran").exists()
    with pytest.raises(UsageError, match="unknown type"):
        validate(make("galacticus"), type="local")


def test_built_in_checks_stay_on_and_a_variant_name_matches(make, plugin):
    plugin("survey", validator())
    report = validate(make("galacticus", poke(HOST, 2, 5), VERSION_1), type="survey")
    assert_findings(report, E("plugin.survey", "/haloTrees"), "tree.host-missing", "layout.variant")


def test_each_plugin_gets_its_turn_at_a_group(make, plugin):
    plugin("one", validator())
    plugin("two", validator(groupname="Halos"))
    assert_findings(validate(make("galacticus"), type=["two", "one"]), "plugin.one", "plugin.two")


@pytest.mark.parametrize("groupname", ["/forestHalos", "forestHalos/", "/forestHalos/"])
def test_a_groupname_may_be_spelt_as_a_path(make, plugin, groupname):
    plugin("survey", validator(groupname=groupname))
    assert_findings(validate(make("galacticus"), type="survey"), E("plugin.survey", H))
    assert_findings(validate(make("galacticus", VERSION_1), type="survey"), "plugin.survey", "layout.variant")


OWN_FORMAT = """
    from treevalidate import Dataset, Group

    def recognize(root):
        return "ours" in root

    class Root(Group):
        absent: Dataset
"""
IDLE = {
    "a misspelt group": (validator(groupname="forestHalo5"), "meant to be 'forestHalos'"),
    "nowhere to run": (validator(groupname=None), "Give it a groupname"),
    "another format's group": (validator(groupname="HaloCatalog"), "another format"),
    "a second validator": (validator("pass") + "class Late(Check): pass", "Late lost every group"),
    "a misspelt dataset": (validator("self.read('nodemass')"), "is it nodeMass?"),
    "an absent dataset": (validator("self.read('spin')"), "has no spin"),
    "no root_model": (validator("pass", before="class Root(treevalidate.Group): pass"), "root_model = Root"),
}


@pytest.mark.parametrize(("source", "words"), IDLE.values(), ids=list(IDLE))
def test_a_plugin_that_did_not_do_its_work_says_so(make, plugin, source, words):
    plugin("survey", source)
    [finding] = validate(make("galacticus"), type="survey").findings
    assert (finding.rule, finding.severity) == ("check.idle", "warning")
    assert words in f"{finding.message} {finding.hint}"


def test_a_plugin_for_several_formats_is_not_idle(make, plugin):
    plugin("survey", validator("pass") + "class Other(Check): groupname = 'HaloCatalog'")
    assert_findings(validate(make("galacticus"), type="survey"))


def test_recognize_is_as_good_as_recognise(plugin):
    plugin("ours", OWN_FORMAT + "\n    root_model = Root")
    with h5py.File("ours.h5", "w") as file:
        file.create_group("ours")
    assert_findings(validate("ours.h5"), E("layout.missing", "/absent"))


@pytest.mark.parametrize(
    "body",
    [
        "self.layout.get('nodeMass').take_limits()",
        "self.read('nodeMass', range(24), self.layout.get('nodeMass').take_limits())",
        "self.map_columns(len, 'nodeMass')",
    ],
)
def test_a_bound_is_checked_once_whoever_takes_it(make, plugin, body):
    plugin("survey", validator(body))
    assert_findings(validate(make("galacticus", poke(MASS, 3, -1)), type="survey"), E("value.range", MASS, 1, [3]))


def test_flag_rows_points_out_a_raw_dataset(make, plugin):
    plugin("survey", validator("self.flag_rows('value.range', grp['nodeMass'], grp['nodeMass'][:] > 0, 'no')"))
    assert "as self.read(NAME, rows) gives" in validate(make("galacticus"), type="survey").findings[0].message


def test_includedefaults_false(make, plugin):
    plugin("bare", validator("pass", before="includedefaults = False"))
    report = validate(make("galacticus", drop("/forestIndex")), type="bare")
    assert (report.ok, report.type) == (True, "bare")
    assert "includedefaults" in report.caveats[0]


@pytest.mark.parametrize("skipped", ["True", "['forestHalos']"])
def test_skipsubgroups(make, plugin, skipped):
    plugin("lax", validator(f"self.skipsubgroups = {skipped}", "/"))
    report = validate(make("galacticus", poke(HOST, 2, 5), poke(MASS, 0, -1)), type="lax")
    assert report.ok
    assert "skipsubgroups" in report.caveats[0]
    assert "tree.host-missing" in [each.rule for each in report.skipped]


def test_skipsubgroups_reaches_groups_that_are_walked_in_blocks(make, plugin):
    plugin("lax", validator("self.skipsubgroups = ['1']", "/"))
    assert validate(make("mega", drop("/1/nparts")), type="lax").ok
    assert not validate(make("mega", drop("/0/nparts")), type="lax").ok


def test_a_subclass_tightens_a_model(make, plugin):
    plugin(
        "tight",
        """
        from typing import Annotated, Literal
        from treevalidate import Dataset, Floats
        from treevalidate.schemas.galacticus.models import ForestHalos

        class Ours(ForestHalos):
            haloMassesIncludeSubhalos: Literal[0]
            spin: Annotated[Dataset, Floats("nodes")]
            nodeMass: Annotated[Dataset, Floats("nodes", ge=12)]
            hostIndex: Annotated[Dataset | None, Floats("nodes")] = None
        """,
    )
    assert_findings(
        validate(make("galacticus", poke(MASS, 0, float("nan")), put(HOST, [0.5] * 24), VERSION_1), type="tight"),
        E("layout.missing", "/haloTrees/spin", 1),
        E("value.range", "/haloTrees@haloMassesIncludeSubhalos", 1),
        E("value.range", "/haloTrees/nodeMass", 3, [6, 14, 22]),
        E("value.not-finite", "/haloTrees/nodeMass", 1, [0]),
        E("layout.dtype", "/haloTrees/hostIndex", 1),
        "layout.variant",
    )


def test_bounds_hold_on_a_dataset_that_the_format_reads_itself(make, plugin):
    source = """
        from typing import Annotated
        from treevalidate import Dataset, Limit
        from treevalidate.schemas.irate.models import MergerTrees

        class Small(MergerTrees):
            HalosPerTree: Annotated[Dataset, Limit("value.range", "too large", le=2)]
            HaloID: Annotated[Dataset, Limit("value.range", "too large", le=31)]
    """
    plugin("small", source)
    report = validate(make("irate"), type="small")
    assert_findings(
        report, E("value.range", "/MergerTrees/HalosPerTree", 2), E("value.range", "/MergerTrees/HaloID", 1, [5])
    )


def test_own_rules_work_like_ours(make, plugin, cli):
    plugin("survey", HEAVY)
    path = make("galacticus")
    assert_findings(validate(path, type="survey", select="survey"), E("survey.heavy", MASS, 3, [0, 8, 16]))
    assert_findings(validate(path, type="survey", ignore="survey.heavy"))
    assert validate(path, type="survey", severity={"survey.heavy": "error"}).status == "invalid"
    assert "survey.heavy" in [each.rule for each in validate(path, type="survey", quick=True).skipped]
    assert "no clusters" in cli("--explain", "survey.heavy").out
    assert "survey.heavy" in cli("--list-rules").out


def test_a_plugin_cannot_read_what_the_format_has_refused(make, plugin):
    plugin("survey", HEAVY)
    report = validate(make("galacticus", group(MASS)), type="survey")
    assert_findings(report, "layout.kind")
    assert "survey.heavy" in [each.rule for each in report.skipped]
    assert_findings(
        validate(make("galacticus", unfilled(MASS, shape=(10**12,), chunks=True)), type="survey"), "layout.shape"
    )


@pytest.mark.parametrize(
    ("source", "line"),
    [
        (validator("1 / 0"), 6),
        (validator("sys.exit(0)"), 6),
        (validator("grp['absent']"), 6),
        (validator("self.flag('no.rule', '', 'text')"), 6),
        (validator(before="import absent"), 2),
        (validator(before="sys.exit()"), 2),
        (validator(before="print 'old'"), 2),
    ],
)
def test_a_failing_plugin_is_named_and_the_other_checks_go_on(make, plugin, source, line):
    path = plugin("bad", source)
    report = validate(make("galacticus"), type="bad")
    assert (report.status, [each.rule for each in report.findings]) == ("unchecked", ["check.crashed"])
    assert f"{path}:{line}:" in report.findings[0].message
    assert_findings(validate(make("galacticus", poke(HOST, 2, 5)), type="bad"), "check.crashed", "tree.host-missing")


@pytest.mark.parametrize(
    "source",
    [
        "x = 1",
        "import treevalidate\nclass Unused(treevalidate.Group): pass",
        validator("yield"),
        validator(groupname=["a", "b"]),
    ],
)
def test_a_plugin_that_checks_nothing_does_not_pass(make, plugin, source):
    plugin("empty", source)
    assert_findings(validate(make("galacticus"), type="empty"), "check.crashed")


def test_printing_does_not_corrupt_json(make, plugin, cli):
    plugin("noisy", validator("print('a'); __import__('os').write(1, b'b')", before="print('c')"))
    assert cli(make("galacticus"), "-t", "noisy", "--ignore", "plugin.noisy", json=True).files[0]["status"] == "valid"


def test_duplicates_are_clear_errors(make, plugin, cli):
    plugin("mega", validator())
    plugin("thief", validator(before="RULE = treevalidate.Rule('tree.cycle', 'note', 'Mine')"))
    for name, words in (("mega", "duplicate type name 'mega'"), ("thief", "duplicate rule id 'tree.cycle'")):
        outcome = cli(make("mega"), "-t", name)
        assert (outcome.code, words in outcome.err) == (2, True)
    assert cli("-l").out.count("error: duplicate") == 3


def test_listing_shows_descriptions_sources_and_errors(plugin, cli):
    good, _ = plugin("good", '"""Our survey."""\n' + validator()), plugin("bad", "\n1 / 0")
    outcome = cli("-l")
    assert outcome.code == 0
    assert all(
        words in outcome.out for words in ("Our survey.", str(good), "ZeroDivisionError", "py-galaxies", "package")
    )


def test_only_the_type_in_use_is_imported(make):
    script = "import sys, treevalidate; treevalidate.validate(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, make("mega")], text=True).split()
    assert "treevalidate.schemas.mega.models" in modules
    assert not {"treevalidate.schemas.galacticus.models", "treevalidate.plugins.py_galaxies", "rich"} & set(modules)


def test_a_package_adds_a_type_by_entry_point(make, tmp_path, monkeypatch):
    package, site = tmp_path / "package", tmp_path / "site"
    package.mkdir()
    (package / "our_checks.py").write_text(validator())
    (package / "pyproject.toml").write_text(
        '[project]\nname = "ours"\nversion = "1"\n[project.entry-points."treevalidate.types"]\nours = "our_checks"\n'
    )
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--no-deps", "--target", site, package]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    monkeypatch.syspath_prepend(site)
    assert_findings(validate(make("galacticus"), type="ours"), "plugin.ours")
