"""`irate.gadget`: convert Gadget's snapshots to IRATE, and back.

The four functions that read a snapshot have the signatures of IRATE's package. Each detects the format and finds the
other parts, so they differ only in their arguments.
"""

from collections.abc import Sequence
from typing import Any

from .arguments import FileName, file_name
from .converters.gadget import Request, convert_snapshot
from .converters.gadget_writing import write_snapshot
from .converters.units import GADGET_MASS, GADGET_VELOCITY, MPC, UnitChoice
from .cosmology import beyond_headers

__all__ = ["gadget_hdf5_to_irate", "gadget_multihdf5_to_irate", "gbin2_to_irate", "gbin_to_irate", "irate_to_gbin"]

# The arguments that say which blocks a file in format 1 has, with the command's options for them.
_BLOCKS = {"ics": "-i", "potential": "-p", "accel": "-a", "entropy": "-s", "timestep": "-t"}


def gbin_to_irate(
    inname: FileName,
    outname: FileName,
    snapnum: int,
    potential: bool = False,
    accel: bool = False,
    entropy: bool = False,
    timestep: bool = False,
    t0_name: str = "Gas",
    t1_name: str = "Dark_Halo",
    t2_name: str = "Dark_Disk",
    t3_name: str = "Dark_Bulge",
    t4_name: str = "Star",
    t5_name: str = "Dark_Boundary",
    ics: bool = False,
    s8: float | None = None,
    ns: float | None = None,
    omegaB: float | None = None,
    lenient: bool = False,
    lname: str = MPC.name,
    lunits: Sequence[float] = MPC.numbers,
    vname: str = GADGET_VELOCITY.name,
    vunits: Sequence[float] = GADGET_VELOCITY.numbers,
    mname: str = GADGET_MASS.name,
    munits: Sequence[float] = GADGET_MASS.numbers,
) -> None:
    """Convert a snapshot in format 1.

    Args:
        inname: The snapshot, or any of its parts, or their name without the part's number.
        outname: The IRATE file to make, or to add to.
        snapnum: The snapshot's number.
        potential: Whether the file has the potential.
        accel: Whether it has the acceleration.
        entropy: Whether it has the rate of change of entropy.
        timestep: Whether it has the time steps.
        t0_name: The group for the particles of type 0.
        t1_name: The same for type 1.
        t2_name: The same for type 2.
        t3_name: The same for type 3.
        t4_name: The same for type 4.
        t5_name: The same for type 5.
        ics: Whether the file is initial conditions, without the gas's density and smoothing length.
        s8: `sigma_8`.
        ns: `PowerSpectrumIndex`.
        omegaB: `OmegaBaryon`.
        lenient: Whether to accept another box or other flags than the output has. The output's stay.
        lname: The name of the unit of length.
        lunits: Its factor to cgs, and its powers of h and a.
        vname: The name of the unit of velocity.
        vunits: Its factor and powers.
        mname: The name of the unit of mass.
        munits: Its factor and powers.
    """
    _convert(inname, locals())


def gbin2_to_irate(
    inname: FileName,
    outname: FileName,
    snapnum: int,
    t0_name: str = "Gas",
    t1_name: str = "Dark_Halo",
    t2_name: str = "Dark_Disk",
    t3_name: str = "Dark_Bulge",
    t4_name: str = "Star",
    t5_name: str = "Dark_Boundary",
    s8: float | None = None,
    ns: float | None = None,
    omegaB: float | None = None,
    fprec: int = 4,
    zfields: int = 3,
    lenient: bool = False,
    lname: str = MPC.name,
    lunits: Sequence[float] = MPC.numbers,
    vname: str = GADGET_VELOCITY.name,
    vunits: Sequence[float] = GADGET_VELOCITY.numbers,
    mname: str = GADGET_MASS.name,
    munits: Sequence[float] = GADGET_MASS.numbers,
) -> None:
    """Convert a snapshot in format 2, with the arguments of `gbin_to_irate`.

    `zfields` is the number of columns of the Z block. `fprec` has no effect, since a block's size tells its precision.
    """
    _convert(inname, locals())


def gadget_hdf5_to_irate(
    inname: FileName,
    outname: FileName,
    snapnum: int,
    t0_name: str = "Gas",
    t1_name: str = "Dark_Halo",
    t2_name: str = "Dark_Disk",
    t3_name: str = "Dark_Bulge",
    t4_name: str = "Star",
    t5_name: str = "Dark_Boundary",
    s8: float | None = None,
    ns: float | None = None,
    omegaB: float | None = None,
    lenient: bool = False,
    lname: str = MPC.name,
    lunits: Sequence[float] = MPC.numbers,
    vname: str = GADGET_VELOCITY.name,
    vunits: Sequence[float] = GADGET_VELOCITY.numbers,
    mname: str = GADGET_MASS.name,
    munits: Sequence[float] = GADGET_MASS.numbers,
) -> None:
    """Convert a snapshot in HDF5, with the arguments of `gbin_to_irate`. A unit that the file states is the default."""
    _convert(inname, locals())


def gadget_multihdf5_to_irate(
    inbase: FileName,
    outname: FileName,
    snapnum: int,
    t0_name: str = "Gas",
    t1_name: str = "Dark_Halo",
    t2_name: str = "Dark_Disk",
    t3_name: str = "Dark_Bulge",
    t4_name: str = "Star",
    t5_name: str = "Dark_Boundary",
    s8: float | None = None,
    ns: float | None = None,
    omegaB: float | None = None,
    lenient: bool = False,
    lname: str = MPC.name,
    lunits: Sequence[float] = MPC.numbers,
    vname: str = GADGET_VELOCITY.name,
    vunits: Sequence[float] = GADGET_VELOCITY.numbers,
    mname: str = GADGET_MASS.name,
    munits: Sequence[float] = GADGET_MASS.numbers,
) -> None:
    """`gadget_hdf5_to_irate` for a snapshot in several files. `inbase` is their common name, and may end in *."""
    _convert(inbase, locals())


def irate_to_gbin(inname: FileName, outname: FileName, snapnum: int) -> None:
    """Write a snapshot's particles as one little-endian file in Gadget's format 1.

    Gas becomes type 0, stars type 4, the dark matter of the lowest mass type 1, and all else type 5.

    Args:
        inname: The IRATE file.
        outname: The file to write, which must not exist.
        snapnum: The snapshot's number.
    """
    write_snapshot(file_name(inname), file_name(outname), snapnum)


def _convert(name: FileName, arguments: dict[str, Any]) -> None:
    request = Request(
        snapshot=arguments["snapnum"],
        type_names=[arguments[f"t{kind}_name"] for kind in range(6)],
        blocks=[option for argument, option in _BLOCKS.items() if arguments.get(argument)],
        zfields=arguments.get("zfields", Request.zfields),
        cosmology=beyond_headers(arguments["s8"], arguments["ns"], arguments["omegaB"]),
        lenient=arguments["lenient"],
        units={
            "Position": UnitChoice.of_arguments(arguments["lname"], arguments["lunits"], MPC),
            "Velocity": UnitChoice.of_arguments(arguments["vname"], arguments["vunits"], GADGET_VELOCITY),
            "Mass": UnitChoice.of_arguments(arguments["mname"], arguments["munits"], GADGET_MASS),
        },
    )
    convert_snapshot(file_name(name), file_name(arguments["outname"]), request)
