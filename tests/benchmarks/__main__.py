"""The benchmark: `python -m tests.benchmarks`. It builds its files, checks the verdicts, and prints ratios."""

import argparse
import json
import os
import shutil
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from . import baselines, comparing, converters, files, layouts, mending, physics, sets
from .measure import command, compare, python, treevalidate

MB = 1e6
PARTS = (
    "galacticus",
    "fifty_million",
    "one_forest",
    "gzip",
    "mega",
    "irate",
    "irate_trees",
    "gadget4",
    "sublink",
    "consistent_trees",
    "lhalotree",
    "treefrog",
    "walkable",
    "haccytrees",
    "small",
    "many_files",
    "sets",
    "many_forests",
    "all_examples",
    "physics",
    "mending",
    "against",
    "converters",
)


class Benchmark:
    def __init__(self, folder, scale, repeats):
        self.folder, self.scale, self.repeats = folder, scale, repeats
        self.nodes = int(10_000_000 * scale)

    def galacticus(self):
        path = self.build("galacticus", files.galacticus, self.nodes, self.nodes // 333)
        sound, plain = self.against_plain_read("Galacticus", path, "forestHalos/hostIndex")
        [script] = compare([python(baselines.__file__, "script", path)], repeats=0)
        assert script.exit_code == 0
        row("the whole-file numpy script", script, plain, "the plain read")
        self.growth("nodes", path, self.build("tenth", files.galacticus, self.nodes // 10, self.nodes // 3330))
        damage = {
            "names no node": lambda links: links ^ 1 << 40,
            "is into another forest": lambda links: np.roll(links, len(links) // 2),
        }
        for name, change in damage.items():
            with changed(path, "forestHalos/descendantIndex", change), changed(path, "forestHalos/hostIndex", change):
                [broken] = compare([treevalidate(path)], self.repeats)
            assert broken.exit_code == 1
            row(f"every link {name}", broken, sound, "the sound file")

    def fifty_million(self):
        path = self.build("galacticus", files.galacticus, 5 * self.nodes, 5 * self.nodes // 333)
        self.against_plain_read("Galacticus, five times the size", path, "forestHalos/hostIndex")

    def one_forest(self):
        for name, forests, contained in (("one forest", 1, True), ("not self-contained", self.nodes // 333, False)):
            path = self.build(
                name.replace(" ", "-"), partial(files.galacticus, contained=contained), self.nodes, forests
            )
            ours, _ = self.against_plain_read(f"Galacticus, {name}", path, "forestHalos/hostIndex")
            print(f"    {ours.peak_bytes / self.nodes:.0f} bytes a node")

    def gzip(self):
        write = partial(files.galacticus, compression="gzip", compression_opts=1)
        path = self.build("gzip", write, self.nodes // 5, self.nodes // 1665)
        self.against_plain_read("Galacticus, a fifth of the size, gzipped", path, "forestHalos/hostIndex")

    def mega(self):
        graphs = max(30, int(1000 * self.scale))
        path = self.build("mega", files.mega, graphs)
        self.against_plain_read("MEGA", path, f"{graphs - 1}/direct_desc_ids")
        self.growth("graphs", self.build("mega-tenfold", files.mega, 10 * graphs), path, repeats=1)

    def irate(self):
        particles, halos = 2 * self.nodes, self.nodes // 5
        path = self.build("irate", files.irate, particles, halos)
        self.against_plain_read("IRATE", path, "MergerTrees/DescendentID")
        self.growth("snapshots", self.build("irate-tenfold", files.irate, particles, halos, 1000), path)

    def irate_trees(self):
        path = self.build("irate-trees", lambda path, halos: files.irate(path, 1000, halos), self.nodes)
        ours, _ = self.against_plain_read("IRATE, trees and catalogs", path, "MergerTrees/DescendentID")
        print(f"    {ours.peak_bytes / self.nodes:.0f} bytes a halo")
        tenth = self.build("irate-trees", lambda path, halos: files.irate(path, 1000, halos), self.nodes // 10)
        self.growth("halos", path, tenth)

    def gadget4(self):
        self.format_in_rows("Gadget-4", files.gadget4, "TreeHalos/TreeDescendant")

    def sublink(self):
        self.format_in_rows("SubLink", files.sublink, "DescendantID")

    def consistent_trees(self):
        self.format_in_rows("Consistent-trees", files.consistent_trees, "Forests/desc_id")

    def treefrog(self):
        for name, is_sorted in (("TreeFrog, sorted", True), ("TreeFrog, not sorted", False)):
            write = partial(layouts.treefrog, is_sorted=is_sorted)
            path = self.build(name.replace(", ", "-").replace(" ", "-"), write, self.nodes, self.nodes // 333)
            self.against_plain_read(name, path, f"Snap_{files.SNAPSHOTS - 2:03}/Head")

    def walkable(self):
        path = self.build("TreeFrog-walkable", layouts.walkable, self.nodes, self.nodes // 333)
        self.against_plain_read("TreeFrog, walkable", path, f"Snapshots/Snap_{files.SNAPSHOTS - 2:03}/Head")

    def haccytrees(self):
        self.format_in_rows("Haccytrees", layouts.haccytrees, "forest/desc_node_index")

    def format_in_rows(self, name, write, links):
        path = self.build(name, write, self.nodes, self.nodes // 333)
        self.against_plain_read(name, path, links)
        self.growth("halos", path, self.build(name, write, self.nodes // 10, self.nodes // 3330))

    def lhalotree(self):
        groups = max(30, int(20_000 * self.scale))
        path = self.build("lhalotree", files.lhalotree, groups)
        self.against_plain_read("LHaloTree", path, f"Tree{groups - 1}/Descendant", repeats=1)
        self.growth("groups", path, self.build("lhalotree", files.lhalotree, groups // 10), repeats=1)

    def small(self):
        path = self.build("small", files.galacticus, 100, 3)
        ours, bare = compare([treevalidate(path), python("-c", "import h5py")], 5 * self.repeats)
        assert ours.exit_code == 0
        row("A hundred nodes", ours, bare, "import h5py")

    def many_files(self):
        folder = self.build("many", files.small_files, max(30, int(1000 * self.scale)))
        ours, plain = compare([treevalidate(folder), python(baselines.__file__, "read", folder)], self.repeats)
        assert ours.exit_code == 0
        row("Small files in one call", ours, plain, "the plain read")

    def sets(self):
        folder = self.build("parts", sets.galacticus_parts, max(30, int(1000 * self.scale)))
        as_set, apart = compare([treevalidate(folder, "--set"), treevalidate(folder)], self.repeats)
        assert as_set.exit_code == apart.exit_code == 0
        row("Parts with --set", as_set, apart, "the same without")

    def many_forests(self):
        forests = int(3_000_000 * self.scale)
        folder = self.build("lone-halos", sets.lone_halos, forests)
        as_set, apart = compare([treevalidate(folder, "--set"), treevalidate(folder)], self.repeats)
        assert as_set.exit_code == apart.exit_code == 0
        row("Forests of one node, with --set", as_set, apart, "the same without")
        print(f"    {as_set.peak_bytes / forests:.0f} bytes a forest, and {apart.peak_bytes / forests:.0f} without")

    def all_examples(self):
        nodes, table = self.nodes // 10, self.folder / "rows.csv"
        path = self.build("tenth", files.galacticus, nodes, self.nodes // 3330)
        damage = {"nodeMass": lambda masses: masses * np.nan, "hostIndex": lambda links: links ^ 1 << 40}
        for name, change in damage.items():
            with changed(path, f"forestHalos/{name}", change):
                as_csv = treevalidate(path, "--examples", "all", "--output-format", "csv", "-o", table)
                every, few = compare([as_csv, treevalidate(path)], self.repeats)
            assert table.read_bytes().count(b"\n") == 1 + nodes
            row(f"Every {name} faulty, all rows as CSV", every, few, "the same without")
            print(f"    {every.peak_bytes / nodes:.0f} bytes a row")

    def physics(self):
        path = self.build("physics", physics.galacticus, self.nodes, self.nodes // 333)
        commands = [treevalidate(path, "-t", "physics"), python(baselines.__file__, "read", path)]
        ours, plain = compare(commands, self.repeats)
        [report] = json.loads(ours.output)["files"]
        assert not report["findings"], report["findings"]
        assert "physics.motion" in report["passed"]
        row("Galacticus with -t physics", ours, plain, "the plain read")
        path = self.build("physics-one-forest", physics.galacticus, self.nodes, 1)
        ours, without = compare([treevalidate(path, "-t", "physics"), treevalidate(path)], self.repeats)
        assert not json.loads(ours.output)["files"][0]["findings"]
        row("One forest with -t physics", ours, without, "the same without")
        print(f"    {ours.peak_bytes / self.nodes:.0f} bytes a node")

    def mending(self):
        path = self.build("faulty", mending.faulty_galacticus, self.nodes, self.nodes // 333)
        output = self.folder / "output"

        def empty_the_folder():
            shutil.rmtree(output, ignore_errors=True)
            output.mkdir()

        commands = [treevalidate(path, "--fix", output / "new.h5"), python(mending.__file__, path, output / "new.h5")]
        ours, copy = compare(commands, self.repeats, before=empty_the_folder)
        shutil.rmtree(output)
        [report] = json.loads(ours.output)["files"]
        assert (report["status"], len(report["fixes"])) == ("valid", 3), report
        row("Mending three faults", ours, copy, "a copy by h5py")

    def converters(self):
        particles, halos = int(256**3 * self.scale), int(1_000_000 * self.scale)
        snapshot = self.build("snapshot", converters.gadget, particles)
        catalog = self.build("catalog", converters.rockstar, halos)
        new = self.folder / "converted.h5"

        def remove():
            new.unlink(missing_ok=True)

        commands = [python(converters.__file__, "copy", snapshot, new), command("gadget2irate", snapshot, new)]
        copy, ours = compare(commands, self.repeats, before=remove)
        with h5py.File(new) as file:
            assert file["Snapshot00000/ParticleData/Dark_Halo/ID"][-1] == particles - 1
        row(f"Converting Gadget's particles ({snapshot.stat().st_size / MB:,.0f} MB)", ours, copy, "a copy")
        commands = [python(converters.__file__, "loadtxt", catalog), command("rockstar2irate", catalog, new, 0)]
        loadtxt, ours = compare(commands, self.repeats, before=remove)
        with h5py.File(new) as file:
            assert file["Snapshot00000/HaloCatalog_Rockstar/ID"][-1] == halos - 1
        row(f"Converting Rockstar's text ({catalog.stat().st_size / MB:,.0f} MB)", ours, loadtxt, "numpy.loadtxt")
        remove()

    def against(self):
        source, new = self.conversion("reordered", self.nodes)
        commands = [treevalidate(new, "--against", source), python(baselines.__file__, "read", new, source)]
        ours, plain = compare(commands, self.repeats)
        [comparison] = json.loads(ours.output)["comparisons"]
        assert (ours.exit_code, comparison["contents"]) == (0, {"matched halos": self.nodes}), comparison
        row("Galacticus --against the same in another order", ours, plain, "the plain read of both")
        with changed(new, "forestHalos/nodeMass", lambda masses: np.append(masses[:-1], 1.0001 * masses[-1])) as rows:
            [faulty] = compare(commands[:1], repeats=0)
        [found] = json.loads(faulty.output)["comparisons"][0]["findings"]
        assert (found["rule"], found["count"], found["examples"][0]["row"]) == ("compare.value", 1, rows - 1), found
        row("one changed mass, which is found", faulty, ours, "the faithful file")
        source, new = self.conversion("reordered", self.nodes // 10)
        [tenth] = compare([treevalidate(new, "--against", source)], self.repeats)
        row("a tenth of the halos", tenth, ours, "all of them")
        source, new = self.conversion("masses-only", self.nodes, columns=())
        [by_masses] = compare([treevalidate(new, "--against", source)], repeats=0)
        assert by_masses.exit_code == tenth.exit_code == 0
        row("with no positions or velocities", by_masses, ours, "with them")

    def conversion(self, name, nodes, **options):
        source = self.build("galacticus", files.galacticus, nodes, nodes // 333)
        return source, self.build(name, partial(comparing.reordered, source, **options), nodes)

    def build(self, name, write, *sizes):
        path = self.folder / f"{name}-{sizes[0]}.hdf5"
        if not path.exists():
            write(path, *sizes)
        return path

    def against_plain_read(self, name, path, links, repeats=None):
        ours, plain = compare([treevalidate(path), python(baselines.__file__, "read", path)], repeats or self.repeats)
        assert ours.exit_code == 0, ours.output
        row(f"{name} ({path.stat().st_size / MB:,.0f} MB)", ours, plain, "the plain read")
        with changed(path, links, lambda values: np.append(values[:-1], 123456789)) as rows:
            [faulty] = compare([treevalidate(path)], repeats=0)
        [found] = json.loads(faulty.output)["files"][0]["findings"]
        assert (found["count"], found["examples"][0]["row"]) == (1, rows - 1), found
        print(f"    a fault in the last row is found: {found['rule']} at {found['path']}, row {rows - 1:,}")
        return ours, plain

    def growth(self, what, large, small, repeats=None):
        more, fewer = compare([treevalidate(large), treevalidate(small)], repeats or self.repeats)
        assert more.exit_code == fewer.exit_code == 0
        row(f"ten times the {what}", more, fewer, "a tenth of them")


@contextmanager
def changed(path, name, change):
    with h5py.File(path, "r+") as file:
        original = file[name][()]
        file[name][...] = change(original)
    try:
        yield len(original)
    finally:
        with h5py.File(path, "r+") as file:
            file[name][...] = original


def row(name, result, base, base_name):
    name = name if name[0].isupper() else f"    {name}"
    ratio = f"{result.seconds / base.seconds:.2f}× {base_name} ({base.seconds:.2f} s)"
    print(f"{name:<52}{result.seconds:6.2f} s{result.peak_bytes / MB:7.0f} MB   {ratio}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--scale", type=float, default=1, help="shrink or grow the files")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the files here, and use them again")
    arguments = parser.parse_args()
    print(f"{len(os.sched_getaffinity(0))} cores, h5py {h5py.__version__}, numpy {np.__version__}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).absolute()
        folder.mkdir(exist_ok=True)
        for part in arguments.only or PARTS:
            getattr(Benchmark(folder, arguments.scale, arguments.repeats), part)()


if __name__ == "__main__":
    main()
