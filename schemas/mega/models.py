"""The layout of a MEGA file, in the order of its specification."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Floats, Group, Ids, Integers, Limit, Matching
from treevalidate.checks import NOT_ALL_ZERO, ON_DEMAND, PLAUSIBLE_ID, PLAUSIBLE_MASS

__all__ = ["Graph", "GraphWithSubhalos", "Header", "Root"]

NO_DATA = 2**30
# The groups have a say in how many graphs there are, so the validator compares these lengths.
_PER_GRAPH = Integers("graphs", any_length=True)
_HAS_DATA = Limit("value.placeholder", "2^30, which means no data", ne=NO_DATA)


class Graph(Group):
    """One graph of host halos, earliest generation first. A generation is the halos of one snapshot."""

    length: int
    """How many generations the graph has."""
    root_mass: int
    """The `nparts` of the heaviest host in the last generation."""
    nhalos_in_graph: int
    """How many hosts the graph has."""

    halo_catalog_halo_ids: Annotated[Dataset, Ids("hosts"), PLAUSIBLE_ID, _HAS_DATA]
    """The halo's id in its snapshot's catalog. Links do not use it."""
    graph_halo_ids: Annotated[Dataset | None, Ids("hosts")] = None
    """The halo's row: 0, 1, 2 and so on."""
    snapshots: Annotated[Dataset, Integers("hosts", ge=0), _HAS_DATA]
    """The number of the halo's snapshot."""
    redshifts: Annotated[Dataset, Floats("hosts", gt=-1), _HAS_DATA]
    """That snapshot's redshift."""
    nparts: Annotated[Dataset, Integers("hosts", ge=0), PLAUSIBLE_MASS, _HAS_DATA]
    """How many dark-matter particles the halo has."""
    mean_pos: Annotated[Dataset, Floats("hosts", 3), _HAS_DATA, NOT_ALL_ZERO]
    """Their mean position, in comoving Mpc."""

    generation_start_index: Annotated[Dataset, Integers("generations of hosts")]
    """The row of the generation's first halo."""
    generation_length: Annotated[Dataset, Integers("generations of hosts")]
    """How many halos the generation has."""
    # One writer leaves this compact beside the two padded arrays.
    generation_id: Annotated[Dataset, Integers("generations of hosts", any_length=True)]
    """The generation's number, which rises with time."""

    nprog: Annotated[Dataset, Integers("hosts")]
    """How many progenitors the halo has."""
    ndesc: Annotated[Dataset, Integers("hosts")]
    """How many descendants it has."""
    prog_start_index: Annotated[Dataset, Integers("hosts")]
    """Where its progenitors begin in `direct_prog_ids`, or 2^30 if it has none."""
    desc_start_index: Annotated[Dataset, Integers("hosts")]
    """Where its descendants begin in `direct_desc_ids`, or 2^30 if it has none."""
    direct_prog_ids: Annotated[Dataset, Ids("progenitors of hosts")]
    """The rows of all the halos' progenitors, in one list."""
    direct_desc_ids: Annotated[Dataset, Ids("descendants of hosts")]
    """The rows of all the halos' descendants, in one list."""
    direct_prog_contribution: Annotated[Dataset, Integers("progenitors of hosts")]
    """How many particles each of those progenitors gave to the halo."""
    direct_desc_contribution: Annotated[Dataset, Integers("descendants of hosts")]
    """How many particles each of those descendants got from the halo."""

    host_halos: Annotated[Dataset | None, Ids("subhalos")] = None
    """The row of each subhalo's host."""
    subhalo_start_index: Annotated[Dataset | None, Integers("hosts")] = None
    """The row of the host's first subhalo."""
    nsubhalos: Annotated[Dataset | None, Integers("hosts")] = None
    """How many subhalos the host has."""
    half_mass_radius: Annotated[Dataset | None, ON_DEMAND] = None
    """The radius that holds half of the host's mass. This and the rest are read only by `-t physics`."""
    rms_radius: Annotated[Dataset | None, ON_DEMAND] = None
    """The root mean square distance of its particles from its centre."""
    v_max: Annotated[Dataset | None, ON_DEMAND] = None
    """Its greatest circular velocity."""
    mean_vel: Annotated[Dataset | None, ON_DEMAND] = None
    """The mean velocity of its particles."""

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        # Counts of 0, with no datasets, say that there are no subhalos.
        names = GraphWithSubhalos.needs_all_of
        has_subhalos = any(name in members or attributes.get(name, 0) != 0 for name in names)
        return GraphWithSubhalos if has_subhalos else cls


class GraphWithSubhalos(Graph):
    """A graph with subhalos has these too. If it has any of them, it needs all the required ones."""

    sub_length: int
    """How many generations have subhalos."""
    sub_root_mass: int
    """The `sub_nparts` of the heaviest subhalo in the last of them."""
    sub_nhalos_in_graph: int
    """How many subhalos the graph has."""

    subhalo_catalog_halo_ids: Annotated[Dataset, Ids("subhalos"), PLAUSIBLE_ID, _HAS_DATA]
    """The subhalo's id in its snapshot's catalog."""
    sub_graph_halo_ids: Annotated[Dataset | None, Ids("subhalos")] = None
    """The subhalo's row."""
    sub_snapshots: Annotated[Dataset, Integers("subhalos", ge=0), _HAS_DATA]
    """The number of its snapshot."""
    sub_redshifts: Annotated[Dataset, Floats("subhalos", gt=-1), _HAS_DATA]
    """That snapshot's redshift."""
    sub_nparts: Annotated[Dataset, Integers("subhalos", ge=0), PLAUSIBLE_MASS, _HAS_DATA]
    """How many particles it has."""
    sub_mean_pos: Annotated[Dataset, Floats("subhalos", 3), _HAS_DATA, NOT_ALL_ZERO]
    """Their mean position, in comoving Mpc."""

    sub_generation_start_index: Annotated[Dataset, Integers("generations of subhalos")]
    """The row of the generation's first subhalo."""
    sub_generation_length: Annotated[Dataset, Integers("generations of subhalos")]
    """How many subhalos the generation has."""
    sub_generation_id: Annotated[Dataset, Integers("generations of subhalos", any_length=True)]
    """The generation's number."""

    sub_nprog: Annotated[Dataset, Integers("subhalos")]
    """How many progenitors the subhalo has."""
    sub_ndesc: Annotated[Dataset, Integers("subhalos")]
    """How many descendants it has."""
    sub_prog_start_index: Annotated[Dataset, Integers("subhalos")]
    """Where its progenitors begin in `sub_direct_prog_ids`."""
    sub_desc_start_index: Annotated[Dataset, Integers("subhalos")]
    """Where its descendants begin in `sub_direct_desc_ids`."""
    sub_direct_prog_ids: Annotated[Dataset, Ids("progenitors of subhalos")]
    """The rows of all the subhalos' progenitors, which are subhalos too."""
    sub_direct_desc_ids: Annotated[Dataset, Ids("descendants of subhalos")]
    """The rows of all their descendants."""
    sub_direct_prog_contribution: Annotated[Dataset, Integers("progenitors of subhalos")]
    """How many particles each of those progenitors gave."""
    sub_direct_desc_contribution: Annotated[Dataset, Integers("descendants of subhalos")]
    """How many particles each of those descendants got."""


GraphWithSubhalos.needs_all_of = tuple(
    name for name in GraphWithSubhalos.model_fields if name not in Graph.model_fields
)


class Header(Group):
    """The simulation's metadata."""

    part_mass: Annotated[float, Field(gt=0)]
    """The mass of one dark-matter particle, in solar masses."""


class Root(Group):
    """The root of the file. The sub_ datasets are required if any graph has subhalos."""

    header: Annotated[Header, Field(alias="Header")]
    graphs: Annotated[dict[str, Graph], Matching("0|[1-9][0-9]{0,17}")] = {}
    """`<number>`, such as `0` or `17`."""
    graph_lengths: Annotated[Dataset, _PER_GRAPH]
    """Each graph's `length`."""
    nhalos_in_graph: Annotated[Dataset, _PER_GRAPH]
    """Each graph's `nhalos_in_graph`."""
    root_nparts: Annotated[Dataset, _PER_GRAPH]
    """Each graph's `root_mass`."""
    sub_graph_lengths: Annotated[Dataset | None, _PER_GRAPH] = None
    """Each graph's `sub_length`, or 0 if it has no subhalos."""
    sub_nhalos_in_graph: Annotated[Dataset | None, _PER_GRAPH] = None
    """Each graph's `sub_nhalos_in_graph`, or 0."""
