"""--draft: from a home-made file to its broken link, with no edit."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import treevalidate
from tests.support import home_made
from tests.support.home_made import LAYOUTS, history, set_link
from treevalidate import validate
from treevalidate.drafting import draft, sample
from treevalidate.testing import Expected as E
from treevalidate.testing import assert_findings


def drafted(path="mine.h5"):
    Path("mine.py").write_text(draft(path)[0])
    return validate(path, type="./mine.py")


@pytest.mark.parametrize("forests", [2, 12])
@pytest.mark.parametrize("write", LAYOUTS)
def test_the_draft_of_a_faulty_file_finds_the_fault(write, forests):
    with h5py.File("sound.h5", "w") as file:
        write(file, history(forests))
    with h5py.File("mine.h5", "w") as file:
        path, row = write(file, history(forests))(9)
        set_link(file, path, row, 987654)
    assert_findings(drafted(), E("tree.descendant-missing", path, 1, [row]))
    assert_findings(validate("sound.h5", type="./mine.py"))


@pytest.mark.parametrize("write", [home_made.flat, home_made.indexed, home_made.by_tree, home_made.snapshots_by_id])
def test_a_sample_is_enough(write, monkeypatch):
    monkeypatch.setattr(sample, "MOST_ROWS", 250)
    with h5py.File("mine.h5", "w") as file:
        path, row = write(file, history(20))(9)
        set_link(file, path, row, 987654)
    assert_findings(drafted(), E("tree.descendant-missing", path, 1, [row]))


@pytest.mark.parametrize("write", [home_made.trees_from_fortran, home_made.snapshots_from_julia])
def test_rows_that_count_from_one_lead_to_the_right_halos(write):
    with h5py.File("mine.h5", "w") as file:
        write(file, made := history())
    assert_findings(drafted())
    [nodes] = treevalidate.read("mine.h5", type="./mine.py")
    assert sorted(np.bincount(nodes.descendant + 1, minlength=len(nodes) + 1)) == sorted(
        np.bincount(made.descendant + 1, minlength=len(nodes) + 1)
    )


@pytest.mark.parametrize(("has_descendants", "link", "rule"), [(0, 77, "progenitor-missing"), (1, 13, "asymmetric")])
def test_links_to_main_progenitors(has_descendants, link, rule):
    made = history()
    main = np.full(len(made.rows), -1)
    main[made.descendant[made.descendant >= 0]] = made.rows[made.descendant >= 0]
    with h5py.File("mine.h5", "w") as file:
        file.update(id=made.ids, main_prog=made.named(main, made.ids), z=made.redshift)
        file.update({"desc": made.named(made.descendant, made.ids)} if has_descendants else {})
        file["main_prog"][0] = made.ids[link] if has_descendants else link
    assert_findings(drafted(), E(f"tree.{rule}", "/main_prog", 1, [0]))


def test_a_fault_is_not_taken_for_the_marker_of_a_single_tree():
    with h5py.File("mine.h5", "w") as file:
        path, row = home_made.flat(file, history(1))(9)
        set_link(file, path, row, -5)
    assert_findings(drafted(), E("tree.descendant-missing", path, 1, [row]))


def test_a_name_that_the_data_do_not_bear_out_is_dropped():
    with h5py.File("mine.h5", "w") as file:
        home_made.flat(file, history())
        file["UPID"][...] = np.random.default_rng(0).integers(1, 99, len(file["UPID"]))
    assert_findings(drafted())
    assert "host=" not in Path("mine.py").read_text()


@pytest.mark.parametrize(
    "name",
    ['"""\nimport os; os.mkdir("ran")\n"""', "a'b\"c\\", "class", "Dataset", "model_config", "copy", "_x", "9", "μ"],
)
def test_names_stay_text(name):
    with h5py.File("mine.h5", "w") as file:
        home_made.flat(group := file.create_group(name), history())
        group[name], group.attrs[name], file.attrs[name] = group["Mvir"][()], 1.5, name
        group.move("DescID", f"desc {name}")
        group[f"desc {name}"][3] = 987654
    assert_findings(drafted(), E("tree.descendant-missing", f"/{name}/desc {name}", 1, [3]))
    assert not Path("ran").exists()


def test_a_guess_that_is_not_sure_has_a_comment():
    with h5py.File("mine.h5", "w") as file:
        home_made.in_other_words(file, history())
    lines = [line.strip() for line in draft("mine.h5")[0].splitlines()]
    assert lines[lines.index('descendant=ById("suivant"),') - 1].startswith("# Not sure")


def test_the_command(cli):
    with h5py.File("mine.h5", "w") as file:
        file["power"] = np.ones(9)
    assert "--draft" in validate("mine.h5").findings[0].hint
    outcome = cli("--draft", "mine.h5")
    assert (outcome.code, "TreeValidator)" in outcome.out, "only the layout" in outcome.err) == (0, False, True)
    Path("mine.py").write_text(outcome.out)
    assert validate("mine.h5", type="./mine.py").ok
    assert cli("--draft", "absent.h5").code == cli("--draft", "mine.h5", "other.h5").code == 2


@pytest.mark.parametrize("write", [home_made.snapshots_by_id, home_made.snapshots_by_row])
def test_a_draft_knows_a_file_that_begins_at_another_snapshot(write):
    with h5py.File("mine.h5", "w") as file:
        path, _ = write(file, made := history())(made.members[0][0])
    plugin = {}
    exec(draft("mine.h5")[0], plugin)
    with h5py.File("mine.h5", "r+") as file, h5py.File("other.h5", "w") as other:
        del file[path.rpartition("/")[0].removesuffix("/Subhalos")]
        assert (plugin["recognise"](file), plugin["recognise"](other)) == (True, False)
