"""iratevalidate's plugins and Python interface."""

import importlib
import importlib.util

import h5py
import pytest

from tests.support.changes import drop, group, put
from tests.support.irate import DARK, C, unit
from treevalidate import irate, validate
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


@pytest.fixture(autouse=True)
def fresh_registry():
    yield
    irate.activate_validator_type([])
    irate.validate._added.clear()
    irate.validate._removed.clear()


class NeedsNotes(irate.Validator):
    groupname = "Cosmology"

    def __init__(self, parentvalidator, printmsg=None, immediatefail=None):
        super().__init__(parentvalidator, printmsg, immediatefail)

    def validate(self, grp):
        if "Notes" not in grp:
            self.invalid("no {notes|count}")


def test_the_documented_basic_validator(make, plugin):
    source = """
        from irate.validate import Validator

        class MyGroupNameValidator(Validator):
            groupname = 'MyGroupName'

            def validate(self, grp):
                if 'SpecialData' not in grp:
                    self.invalid('SpecialData dataset not present')
    """
    plugin("myformat", source, ".irate")
    path = make("irate", group("/Extra/AMyGroupName2"), put("/MyGroupName/SpecialData", [1]))
    assert_findings(validate(path, type="myformat"), E("plugin.myformat", "/Extra/AMyGroupName2", 1))
    assert importlib.util.find_spec("irate") is None


def test_the_documented_validator_with_units_and_skipped_groups(make, plugin):
    source = """
        import irate.validate

        class Example(irate.validate.Validator):
            groupname = 'Survey'

            def validate(self, grp):
                if 'somegroup' not in grp:
                    self.invalid('somegroup missing!')
                self.skipsubgroups = ['ignorethisgroupname']
                self.check_units(grp['datasetwunits'])
                self.check_units(grp['distance'], 'kpc')
    """
    plugin("example", source, ".irate")
    survey = [put("/Survey/datasetwunits", [1]), put("/Survey/distance", [1]), group("/Survey/ignorethisgroupname/a b")]
    report = validate(make("irate", *survey, unit("/Survey/distance", "pc", 3.086e18)), type="example")
    assert [each.message for each in report.findings] == [
        "somegroup missing!",
        "the dataset datasetwunits has no units",
        "the dataset distance has the units 'pc', not 'kpc'",
    ]
    units = [unit(f"/Survey/{name}", "kpc", 3.086e21) for name in ("distance", "datasetwunits")]
    assert validate(make("irate", *survey, *units, group("/Survey/somegroup")), type="example").ok


def test_units_are_inherited_across_an_external_link(make, tmp_path):
    answers = []

    class Asks(irate.Validator):
        groupname = "Dark"

        def validate(self, grp):
            answers.append(irate.get_units(grp["Velocity"]))
            answers.extend(self.check_units(grp[name], "km/s", invalidate=False) for name in ("Velocity", "Mass", "ID"))
            answers.append(self.check_units(grp))

    def scatter(file):
        with h5py.File(tmp_path / "dark.h5", "w") as other:
            file.copy(DARK, other)
        put(DARK, h5py.ExternalLink("dark.h5", "/Dark"))(file)

    irate.register_validator(Asks)
    [error] = irate.validate_file(make("irate", scatter))
    assert answers == [("km/s", 1e5, 0, 0), True, False, None, None]
    assert (error.h5grpname, "not a dataset" in str(error)) == (DARK, True)


def test_readers(make):
    with h5py.File(make("irate", put(f"{C}@Massfinder", "AHF"))) as file:
        center, mass, index = (file[C][name] for name in ("Center", "Mass", "Index"))
        assert irate.get_units(center) == ("comoving Mpc/h", 3.0857e24, -1, 1)
        assert irate.get_cgs_factor(center, h=0.5, a=0.25) == 3.0857e24 / 2
        assert (irate.get_metadata(mass, "finder"), irate.get_metadata(center, "finder")) == ("AHF", None)
        assert (irate.get_units(index), irate.formatversion) == (None, 0)
        with pytest.raises(ValueError, match="dimensionless"):
            irate.get_cgs_factor(index)
        with pytest.raises(TypeError):
            irate.get_units(file[C])


def test_validate_file(make, capsys):
    assert irate.validate_file(make("irate")) == []
    assert irate.validate_file("gone.h5")
    path, said = make("irate", drop("/Cosmology", f"{C}/Center")), []
    with h5py.File(path) as file:
        assert [each.h5grpname for each in irate.validate_file(file, verbose=said.append)] == [
            "/Cosmology",
            f"{C}/Center",
        ]
    assert said
    assert not capsys.readouterr().out
    with pytest.raises(irate.IRATEFormatError, match="Cosmology"):
        irate.validate_file(path, verbose=True, immediatefail=True)
    assert "Cosmology" in capsys.readouterr().out


def test_the_registry_affects_only_validate_file(make):
    path = make("irate", drop("/SimulationProperties"))
    irate.add_validator_type("notes", [NeedsNotes])
    irate.add_validator_type("bare", [NeedsNotes], includedefaults=False)
    assert irate.get_validator_types() == ["default", "notes", "bare"]
    assert irate.get_validator_types("bare") == [NeedsNotes]
    assert irate.RootValidator in irate.get_validator_types("notes")
    for name, errors in (("notes", 2), ("bare", 1), ("default", 1)):
        irate.activate_validator_type(name)
        assert len(irate.validate_file(path)) == errors
        assert (irate.find_validator("MyCosmology") is NeedsNotes) == (name != "default")
        assert_findings(validate(path), "layout.missing")
    assert issubclass(irate.find_validator("Snapshot00001"), irate.Validator)
    assert irate.find_validator("Elsewhere") is False
    irate.remove_validator_type("notes")
    for function in (irate.activate_validator_type, irate.get_validator_types, irate.remove_validator_type):
        with pytest.raises(KeyError):
            function("notes")
    with pytest.raises(TypeError):
        irate.add_validator_type("wrong", [int])


def test_the_default_validators_can_be_put_in_a_type(make):
    irate.add_validator_type("again", irate.get_validator_types("default"), includedefaults=False)
    irate.activate_validator_type("again")
    assert irate.validate_file(make("irate")) == []
    assert len(irate.validate_file(make("irate", drop("/Cosmology")))) == 1


def test_register_at_the_back(make):
    class First(NeedsNotes):
        pass

    irate.register_validator(First)
    irate.register_validator(NeedsNotes, front=False)
    assert irate.find_validator("Cosmology") is First
    assert [each.msg for each in irate.validate_file(make("irate"))] == ["no {notes|count}"]


def test_the_custom_folder(plugin):
    path = plugin("mine", "from irate.validate import RootValidator\nclass Mine(RootValidator): pass", ".irate")
    assert irate.find_custom_validator_dir() == str(path.parent)
    assert irate.get_validator_types("mine")[0].__name__ == "Mine"
    with pytest.raises(TypeError, match="abstract"):
        irate.Validator(None)
