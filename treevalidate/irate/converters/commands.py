"""The options of the converters' commands, which are those of IRATE's manual. `cli/converters.py` runs them."""

import argparse
from collections.abc import Callable, Sequence

from ..cosmology import beyond_headers
from . import ahf, enbid, gadget, rockstar, tipsy
from .gadget_parts import TYPE_NAMES
from .units import CgsUnit, UnitChoice

Arguments = Sequence[str] | None
# The output, and the path of what was added to it.
Added = tuple[str, str]

_TYPE_WORDS = ("gas", "halo", "disk", "bulge", "star", "bndry")
_BLOCK_OPTIONS = {
    "-i": ("--inits", "the file is initial conditions, without the gas's density and smoothing length"),
    "-p": ("--potential", "the file has the potential"),
    "-a": ("--acceleration", "the file has the acceleration"),
    "-s": ("--entropy", "the file has the rate of change of entropy"),
    "-t": ("--timestep", "the file has the time steps"),
}
# For each dataset of particles: how the options for its unit's numbers start, and the options for its name.
_PARTICLE_UNITS = {"Position": ("l", ["-L"]), "Velocity": ("v", ["-V", "-v"]), "Mass": ("m", ["-M"])}
_AHF_QUANTITIES = {
    "pos": "positions",
    "vel": "velocities",
    "mass": "masses",
    "rad": "radii",
    "energy": "energies",
    "phi": "Phi0",
    "ang": "the profiles' angular momentum",
}
_OUTPUT = "the IRATE file to make, or to add to"


def gadget2irate(arguments: Arguments) -> Added:
    parser = _parser("gadget2irate", "Convert a Gadget snapshot in format 1, format 2 or HDF5.")
    parser.add_argument("input", help="the snapshot, or any of its parts, or their name without the part's number")
    parser.add_argument("output", help=_OUTPUT)
    _add_snapshot_option(parser, "the digits after the name's last underscore")
    blocks = parser.add_argument_group("the blocks of format 1, which has no labels")
    for short, (long, meaning) in _BLOCK_OPTIONS.items():
        blocks.add_argument(short, long, dest="blocks", action="append_const", const=short, default=[], help=meaning)
    parser.add_argument("--type2", action="store_true", help="has no effect, since the format is detected")
    parser.add_argument("--zfields", type=int, default=3, metavar="N", help="the columns of format 2's Z block (3)")
    parser.add_argument("--lenient", action="store_true", help="accept another box or other flags than the output's")
    _add_type_names(parser)
    _add_cosmology(parser)
    _add_particle_units(parser, has_defaults=True)
    given = parser.parse_intermixed_args(arguments)
    request = gadget.Request(
        given.snap,
        _by_type(given, "name"),
        given.blocks,
        given.zfields,
        beyond_headers(given.s8, given.ns, given.omegaB),
        given.lenient,
        _particle_units(given),
    )
    return given.output, gadget.convert_snapshot(given.input, given.output, request)


def tipsy2irate(arguments: Arguments) -> Added:
    parser = _parser("tipsy2irate", "Convert a Tipsy snapshot, with the ids of INPUT.iord if that exists.")
    parser.add_argument("input", help="the snapshot")
    parser.add_argument("output", nargs="?", help=f"{_OUTPUT} (the input's name with .h5 added)")
    _add_snapshot_option(parser, "the digits after the name's last dot")
    _add_particle_units(parser, has_defaults=False)
    given = parser.parse_intermixed_args(arguments)
    output = given.output or f"{given.input}.h5"
    return output, tipsy.convert_snapshot(given.input, output, given.snap, _particle_units(given))


def enbid2irate(arguments: Arguments) -> Added:
    parser = _parser("enbid2irate", "Write a copy of an IRATE file, with EnBiD's densities under /Analysis.")
    parser.add_argument("input", help="EnBiD's .est file")
    parser.add_argument("irate_file", help="the IRATE file that has the snapshot")
    parser.add_argument("output", nargs="?", help="the copy (the IRATE file's name with -wenbid.hdf5 added)")
    for kind, (word, tree) in enumerate(zip(_TYPE_WORDS, enbid.TREES, strict=True)):
        parser.add_argument(
            f"--t{kind}tree",
            f"--{word}tree",
            type=str.capitalize,
            choices=("Gas", "Dark", "Star"),
            default=tree,
            help=f"the group of /Analysis for type {kind} ({tree})",
        )
    _add_type_names(parser)
    given = parser.parse_intermixed_args(arguments)
    output = given.output or f"{given.irate_file}-wenbid.hdf5"
    trees, names = _by_type(given, "tree"), _by_type(given, "name")
    return output, enbid.convert_densities(given.input, given.irate_file, output, trees, names)


def ahf2irate(arguments: Arguments) -> Added:
    parser = _parser("ahf2irate", "Convert an AHF halo catalog.")
    parser.add_argument("input", help="the start of the files' names, up to and with AHF_")
    parser.add_argument("output", help=_OUTPUT)
    parser.add_argument("snapshot", type=int, help="the snapshot's number")
    parser.add_argument("--name", default=ahf.CATALOG, help=f"the catalog's group ({ahf.CATALOG})")
    parser.add_argument("--particles", action="store_true", help="also the particles, into a second, linked file")
    parser.add_argument("--profiles", action="store_true", help="also the radial profiles")
    parser.add_argument("-p", dest="both", action="store_true", help="both --particles and --profiles")
    parser.add_argument("--paramfile", "--param", metavar="FILE", help="AHF's .parameter file, to keep as attributes")
    parser.add_argument("--nogas", action="store_true", help="has no effect, since columns are found by name")
    _add_memory_options(parser)
    for option, quantity in _AHF_QUANTITIES.items():
        _add_unit(parser, option, [f"--{option}"], quantity, ahf.USUAL_UNITS[option])
    given = parser.parse_intermixed_args(arguments)
    base = ahf.base_of(given.input)
    request = ahf.Request(
        given.snapshot,
        given.name,
        halos=f"{base}halos",
        profiles=f"{base}profiles" if given.profiles or given.both else None,
        particles=f"{base}particles" if given.particles or given.both else None,
        parameters=given.paramfile,
        units={option: _choice(given, option) for option in _AHF_QUANTITIES},
    )
    return given.output, ahf.convert_catalog(given.output, request)[0]


def ahfparticles2irate(arguments: Arguments) -> Added:
    parser = _parser("ahfparticles2irate", "Convert the particles of AHF's halos, and link their catalog to them.")
    parser.add_argument("input", help="the .AHF_particles file")
    parser.add_argument("irate_file", help="the IRATE file that has the catalog")
    parser.add_argument("output", nargs="?", help="the file for the particles (run-00012particles.hdf5 for run.hdf5)")
    parser.add_argument("snapshot", type=int, help="the snapshot's number")
    parser.add_argument("-o", "--overwrite", action="store_true", help="replace the file for the particles")
    parser.add_argument("--name", default=ahf.CATALOG, help=f"the catalog's group ({ahf.CATALOG})")
    _add_memory_options(parser)
    given = parser.parse_intermixed_args(arguments)
    request = ahf.Request(
        given.snapshot, given.name, particles=given.input, particles_output=given.output, overwrite=given.overwrite
    )
    return given.irate_file, f"{ahf.convert_catalog(given.irate_file, request)[0]}/HaloParticleData"


def rockstar2irate(arguments: Arguments) -> Added:
    parser = _parser("rockstar2irate", "Convert a Rockstar halo catalog.")
    parser.add_argument("input", help="a halos_*.ascii, an out_*.list or a halos_*.bin")
    parser.add_argument("output", nargs="?", help=f"{_OUTPUT} (the input's name with -irate.hdf5 added)")
    parser.add_argument("snapshot", type=int, help="the snapshot's number")
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("-a", dest="is_binary", action="store_const", const=False, help="the input must be text")
    formats.add_argument("-b", dest="is_binary", action="store_const", const=True, help="the input must be binary")
    parser.add_argument("-n", "--name", default=rockstar.CATALOG, help=f"the catalog's group ({rockstar.CATALOG})")
    parser.add_argument("--paramfile", "--param", metavar="FILE", help="rockstar.cfg, to keep as attributes")
    _add_cosmology(parser)
    given = parser.parse_intermixed_args(arguments)
    output = given.output or f"{given.input}-irate.hdf5"
    path = rockstar.convert_catalog(
        given.input,
        output,
        given.snapshot,
        given.name,
        beyond_headers(given.s8, given.ns, given.omegaB),
        given.paramfile,
        given.is_binary,
    )
    return output, path


COMMANDS: dict[str, Callable[[Arguments], Added]] = {
    each.__name__: each
    for each in (gadget2irate, tipsy2irate, enbid2irate, ahf2irate, ahfparticles2irate, rockstar2irate)
}


def _parser(program: str, description: str) -> argparse.ArgumentParser:
    epilog = "The exit code is 0 on success. It is 2 if the input is refused, and then no file is changed."
    return argparse.ArgumentParser(prog=program, description=description, epilog=epilog)


def _add_snapshot_option(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--snap", "--snapshot", type=int, metavar="N", help=f"the snapshot's number ({default}, or 0)")


def _add_memory_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-s", "--size", metavar="GB", help="has no effect, since the input is read in pieces")
    parser.add_argument("--hdf5-16", action="store_true", help="has no effect")


def _add_type_names(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the groups of particles")
    for kind, (word, name) in enumerate(zip(_TYPE_WORDS, TYPE_NAMES, strict=True)):
        group.add_argument(
            f"--t{kind}name", f"--{word}name", default=name, metavar="NAME", help=f"type {kind} ({name})"
        )


def _by_type(given: argparse.Namespace, what: str) -> list[str]:
    return [getattr(given, f"t{kind}{what}") for kind in range(len(_TYPE_WORDS))]


def _add_cosmology(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the cosmology that the input does not state")
    group.add_argument("--s8", "--sigma8", type=float, metavar="X", help="sigma_8")
    group.add_argument("--ns", "--n_s", type=float, metavar="X", help="PowerSpectrumIndex")
    group.add_argument("--omegaB", type=float, metavar="X", help="OmegaBaryon")


def _add_unit(
    parser: argparse.ArgumentParser, stem: str, naming: list[str], quantity: str, usual: CgsUnit | None
) -> None:
    group = parser.add_argument_group(
        f"the unit of {quantity}" + ("" if usual is None else f", by default {usual.name}")
    )
    group.add_argument(*naming, dest=f"{stem}name", metavar="NAME", help="its name")
    group.add_argument(f"--{stem}unit", type=float, metavar="X", help="its factor to cgs")
    group.add_argument(f"--{stem}hfact", type=float, metavar="X", help="its power of h")
    group.add_argument(f"--{stem}afact", type=float, metavar="X", help="its power of the scale factor")


def _choice(given: argparse.Namespace, stem: str) -> UnitChoice:
    return UnitChoice(*(getattr(given, stem + ending) for ending in ("name", "unit", "hfact", "afact")))


def _add_particle_units(parser: argparse.ArgumentParser, has_defaults: bool) -> None:
    for dataset, (stem, naming) in _PARTICLE_UNITS.items():
        _add_unit(parser, stem, naming, dataset, gadget.USUAL_UNITS[dataset] if has_defaults else None)


def _particle_units(given: argparse.Namespace) -> dict[str, UnitChoice]:
    return {dataset: _choice(given, stem) for dataset, (stem, _) in _PARTICLE_UNITS.items()}
