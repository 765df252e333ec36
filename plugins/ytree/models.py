"""The layouts of the three kinds of file in a saved arbor."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Floats, Group, Ids, Integers, Matching
from treevalidate.checks import ON_DEMAND

Column = Annotated[Dataset | None, Floats("rows", finite=False)]
Unread = Annotated[Dataset | None, ON_DEMAND]


class Columns(Group):
    """Columns of one length."""

    extra_rows = ("rows", "layout.extra-shape")

    num_elements: int | None = None
    """The number of rows."""


class Halos(Columns):
    """One row for each halo, tree by tree."""

    uid: Annotated[Dataset, Ids("rows")]
    """The halo's id, which is unique in its tree."""
    desc_uid: Annotated[Dataset, Ids("rows")]
    """The id of its descendant, or -1."""
    redshift: Annotated[Dataset | None, Floats("rows", gt=-1)] = None
    """Its redshift."""
    scale_factor: Annotated[Dataset | None, Floats("rows", gt=0)] = None
    """Its expansion factor."""
    mass: Column = None
    """Its mass."""
    position_x: Column = None
    """Its comoving position in x."""
    position_y: Column = None
    """The same in y."""
    position_z: Column = None
    """The same in z."""
    velocity_x: Column = None
    """Its peculiar velocity in x."""
    velocity_y: Column = None
    """The same in y."""
    velocity_z: Column = None
    """The same in z."""
    vmax: Unread = None
    """Its greatest circular velocity. This and the rest are read only by `-t physics`."""
    velocity_dispersion: Unread = None
    """Its velocity dispersion."""
    virial_radius: Unread = None
    """Its virial radius."""
    scale_radius: Unread = None
    """The scale radius of its density profile."""
    group_mass: Unread = None
    """The mass of its group."""
    spin_parameter: Unread = None
    """Its spin parameter."""
    angular_momentum_x: Unread = None
    """Its angular momentum along x."""
    angular_momentum_y: Unread = None
    """The same along y."""
    angular_momentum_z: Unread = None
    """The same along z."""


class FirstHalos(Columns):
    """One row for each tree, which is a copy of its first halo."""

    uid: Annotated[Dataset, Ids("rows")]
    """The halo's id."""


class Index(Columns):
    """Slices of the rows of `data`: in a data file one for each tree, and in the header one for each data file."""

    tree_start_index: Annotated[Dataset, Integers("rows")]
    """The slice's first row."""
    tree_end_index: Annotated[Dataset, Integers("rows")]
    """The row after its last."""
    tree_size: Annotated[Dataset | None, Integers("rows")] = None
    """Its length."""


class Analysis(Group):
    """Columns that the user added, row for row with the file of the same stem."""

    field_info: str | None = None
    """Beside the header: JSON that names each column and its unit."""
    data: Columns


class DataFile(Group):
    """A data file, which holds whole trees."""

    data: Halos
    index: Index
    analysis: Annotated[dict[str, Analysis], Matching(r".*-analysis\.h5")] = {}
    """`<name>-analysis.h5`, the file beside this one, such as `arbor_0000-analysis.h5`."""


class Header(Group):
    """The header, which stands for all the files of its name."""

    arbor_type: str
    """`YTreeArbor`, by which ytree knows a header."""
    total_files: Annotated[int, Field(ge=0)]
    """The number of data files."""
    total_trees: int
    """The number of trees in them."""
    total_nodes: int
    """The number of halos in them."""
    field_info: str
    """JSON that names each column and its unit."""
    hubble_constant: float | None = None
    """The Hubble constant, in 100 km/s/Mpc."""
    omega_matter: float | None = None
    """The density of matter."""
    omega_lambda: float | None = None
    """The density of dark energy."""
    box_size: float | None = None
    """The side of the box."""
    box_size_units: str | None = None
    """Its unit."""
    data: FirstHalos
    index: Index
    analysis: Annotated[dict[str, Analysis], Matching(r".*-analysis\.h5")] = {}
    """`<name>-analysis.h5`, the files beside this one, such as `arbor-analysis.h5` or `arbor_0000-analysis.h5`."""
    files: Annotated[dict[str, DataFile], Matching(r".*_[0-9]{4,}\.h5")] = {}
    """`<name>_<number>.h5`, the files beside this one, such as `arbor_0000.h5`."""


class Root(DataFile):
    """A data file, which holds whole trees."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        if "arbor_type" in attributes or "total_files" in attributes:
            return Header
        return cls if "index" in members else Analysis
