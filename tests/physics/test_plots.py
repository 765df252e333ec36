"""Plots: a plugin's own, those of physics, and those of several files merged."""

import re
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from tests.support.physics_faults import times
from treevalidate import Axis, Cells, Curve, Plot, validate
from treevalidate.findings.plots import merge_plots
from treevalidate.reporters import html

X, LOG = Axis("x"), Axis("y", log=True)


def figures(page):
    """Each plot of a page by its id, parsed."""
    found = re.findall(r'<figure class="plot.*?</figure>', page, re.DOTALL)
    return {figure.get("id"): figure for figure in map(ElementTree.fromstring, found)}


def by_title(plots):
    return {each.title: each for each in plots}


def test_a_finding_links_to_its_plot(coherent, cli):
    page = cli(coherent(times("velocity", a=1)), "-t", "physics", "--output-format", "html").out
    titles = {name: figure.find("h4").text for name, figure in figures(page).items()}
    linked = [titles[name] for name in re.findall(r'href="#(file-0-plot-\d+)"', page)]
    assert linked == ["Distance moved against predicted", "Motion by epoch"]
    assert {"Halo mass function", "Main-branch mass histories", "Roots in the box", "Halos by epoch"} < {
        *titles.values()
    }
    assert "<script" not in page


def test_the_plots_hold_the_files_numbers(coherent):
    path = coherent()
    plots = by_title(validate(path, type="physics").plots)
    with h5py.File(path) as file:
        halos = {name: dataset[()] for name, dataset in file["forestHalos"].items()}
    roots = halos["descendantIndex"] < 0
    [cells] = plots["Roots in the box"].cells
    places = np.repeat(np.column_stack([cells.x, cells.y]), cells.counts, axis=0)
    assert sorted(places.tolist()) == sorted((halos["position"][roots, :2] // (100 / 64)).tolist())
    assert sum(sum(curve.y) for curve in plots["Halos by epoch"].curves) == 6000
    today = plots["Halo mass function"].curves[0]
    assert (today.label, sum(today.y) * 0.25 * 100**3) == ("z = 0.00", pytest.approx(60))
    assert plots["Main-branch mass histories"].curves[0].y[-1] == halos["nodeMass"][roots].max()


def only_forests(first, stop):
    def change(file):
        index = file["forestIndex"]
        start, end = index["firstNode"][first], index["firstNode"][stop - 1] + index["numberOfNodes"][stop - 1]
        for group, rows in ((file["forestHalos"], slice(start, end)), (index, slice(first, stop))):
            for name in list(group):
                group[name] = group.pop(name)[rows]
        index["firstNode"][...] -= start

    return change


def test_the_parts_plots_merge_into_those_of_the_whole(coherent):
    whole = by_title(validate(coherent(), type="physics").plots)
    parts = [validate(coherent(only_forests(*each)), type="physics") for each in ((0, 1), (1, 35), (35, 60))]
    merged = by_title(merge_plots(plot for report in parts for plot in report.plots))
    assert {title: plot.cells for title, plot in merged.items()} == {title: plot.cells for title, plot in whole.items()}
    for title in ("Halos by epoch", "Mass in halos", "Speeds that the steps imply", "Halo mass function"):
        ours, theirs = merged[title].curves[0], whole[title].curves[0]
        assert (ours.x, ours.y) == (theirs.x, pytest.approx(theirs.y))
    heaviest = sorted(merged["Main-branch mass histories"].curves, key=lambda each: -each.rank)
    assert heaviest[:8] == whole["Main-branch mass histories"].curves


def test_cells_of_different_sizes_merge_into_the_larger():
    fine, coarse = Cells([0, 1, -1], [0, 1, 2], [1, 2, 4], 1, 1), Cells([0], [0], [8], 2, 2)
    [merged] = merge_plots(Plot("map", X, X, cells=[each]) for each in (fine, coarse))
    assert merged.cells == [Cells([-1, 0], [1, 0], [4, 11], 2, 2)]


def test_a_plugin_adds_a_plot_and_a_measurement(make, plugin, cli):
    own = plugin(
        "own",
        """
        from treevalidate import *

        class Own(NodeValidator):
            def check_nodes(self, nodes):
                self.add_measurement(f"<i>{len(nodes)} nodes")
                curve = Curve(nodes.expansion_factor, nodes.mass, label="<u>all")
                self.add_plot(Plot("<b>Mine", Axis("a"), Axis('"mass"', log=True), [curve], caption="<s>"))
        """,
    )
    path = make("galacticus")
    page = cli(path, "-t", own, "--output-format", "html").out
    [figure] = figures(page).values()
    assert {"<b>Mine", '"mass"', "<u>all", "<s>"} <= set(figure.itertext())
    assert "&lt;i&gt;24 nodes" in page
    [report] = cli(path, "-t", own, json=True).files
    assert (report["measured"], "plots" in report) == (["<i>24 nodes"], False)


@pytest.mark.parametrize(
    "values", [[1], [0, 0], [1e-320, 1e308, 5], [np.nan, 1, np.inf], [-1, 1e299], [1, 1 + 1e-15], [1e-250, 2e-250]]
)
@pytest.mark.parametrize("axis", [X, LOG], ids=["linear", "log"])
def test_any_numbers_can_be_drawn(make, values, axis):
    report = validate(make("galacticus"))
    report.plots = [Plot("odd", axis, axis, [Curve([*values, values[0] or 1], [*values, values[0] or 1])])]
    [figure] = figures(html.render([report])).values()
    assert not re.search("nan|inf", ElementTree.tostring(figure, encoding="unicode"))


def test_a_page_of_many_files_draws_the_first_few(coherent):
    page = html.render([validate(coherent(), type="physics")] * 12)
    assert {name.split("-")[1] for name in figures(page)} == {*map(str, range(10))}
    assert page.count("check it on its own") == 2


def test_a_set_opens_with_the_merged_plots_of_its_files(coherent, cli):
    paths = [
        coherent(only_forests(0, 20), name="trees.0.hdf5"),
        coherent(only_forests(20, 40), times("velocity", 1000), name="trees.1.hdf5"),
        coherent(only_forests(40, 60), name="trees.2.hdf5"),
    ]
    page = cli("--set", *paths, "-t", "physics", "--output-format", "html").out
    of_set, of_faulty, *of_sound = page.split("<section")[1:]
    assert "trees.*.hdf5" in of_set
    assert "trees.1.hdf5" in of_faulty
    assert [bool(figures(each)) for each in (of_faulty, *of_sound)] == [True, False, False]

    def drawn(page, title):
        [figure] = [each for each in figures(page).values() if each.find("h4").text == title]
        return ElementTree.tostring(figure.find("svg"))

    of_whole = cli(coherent(), "-t", "physics", "--output-format", "html").out
    for title in ("Halos by epoch", "Roots in the box", "Mass in halos"):
        assert drawn(of_set, title) == drawn(of_whole, title)


def paths_of(plot, report):
    """The outline of each path of a plot, by its class."""
    [figure] = figures(html.render([report.model_copy(update={"plots": [plot]})])).values()
    return {path.get("class"): path.get("d") for path in figure.iter("path")}


def test_a_line_breaks_at_an_empty_bin(make):
    plot = Plot("gap", X, LOG, [Curve(range(5), [1, 2, 0, 3, 4])])
    outline = paths_of(plot, validate(make("galacticus")))["curve colour0"]
    assert re.findall("[ML]", outline) == list("MLML")


def test_a_crowded_cell_does_not_hide_a_hole_in_a_map(make):
    cells = Cells(range(9), [0] * 9, [1, 2, 10, 10, 10, 10, 11, 12, 5000], 1, 1)
    paths = paths_of(Plot("map", X, X, cells=[cells], is_map=True), validate(make("galacticus")))
    shades = {name: outline.count("M") for name, outline in paths.items() if name.startswith("cell")}
    assert shades == {"cell shade0": 1, "cell shade1": 1, "cell shade5": 7}


def test_a_wrong_plot_is_refused_where_it_is_made():
    with pytest.raises(ValueError, match="same length"):
        Curve([1, 2], [1])
    with pytest.raises(TypeError, match="Axis"):
        Plot("title", "x", "y")
