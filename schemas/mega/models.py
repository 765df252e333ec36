"""The layout of a MEGA file, in the order of its specification."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field

from treevalidate import Dataset, Floats, Group, Ids, Integers, Limit, Matching
from treevalidate.checks import NOT_ALL_ZERO, PLAUSIBLE_ID, PLAUSIBLE_MASS

__all__ = ["Graph", "GraphWithSubhalos", "Header", "Root"]

NO_DATA = 2**30
# The groups have a say in how many graphs there are, so the validator compares these lengths.
_PER_GRAPH = Integers("graphs", any_length=True)
_HAS_DATA = Limit("value.placeholder", "2^30, which means no data", ne=NO_DATA)


class Graph(Group):
    """One graph of host halos, earliest generation first. A halo's id is its row."""

    length: int
    root_mass: int
    nhalos_in_graph: int

    halo_catalog_halo_ids: Annotated[Dataset, Ids("hosts"), PLAUSIBLE_ID, _HAS_DATA]
    graph_halo_ids: Annotated[Dataset | None, Ids("hosts")] = None
    snapshots: Annotated[Dataset, Integers("hosts", ge=0), _HAS_DATA]
    redshifts: Annotated[Dataset, Floats("hosts", gt=-1), _HAS_DATA]
    nparts: Annotated[Dataset, Integers("hosts", ge=0), PLAUSIBLE_MASS, _HAS_DATA]
    mean_pos: Annotated[Dataset, Floats("hosts", 3), _HAS_DATA, NOT_ALL_ZERO]

    generation_start_index: Annotated[Dataset, Integers("generations of hosts")]
    generation_length: Annotated[Dataset, Integers("generations of hosts")]
    # One writer leaves this compact beside the two padded arrays.
    generation_id: Annotated[Dataset, Integers("generations of hosts", any_length=True)]

    nprog: Annotated[Dataset, Integers("hosts")]
    ndesc: Annotated[Dataset, Integers("hosts")]
    prog_start_index: Annotated[Dataset, Integers("hosts")]
    desc_start_index: Annotated[Dataset, Integers("hosts")]
    direct_prog_ids: Annotated[Dataset, Ids("progenitors of hosts")]
    direct_desc_ids: Annotated[Dataset, Ids("descendants of hosts")]
    direct_prog_contribution: Annotated[Dataset, Integers("progenitors of hosts")]
    direct_desc_contribution: Annotated[Dataset, Integers("descendants of hosts")]

    host_halos: Annotated[Dataset | None, Ids("subhalos")] = None
    subhalo_start_index: Annotated[Dataset | None, Integers("hosts")] = None
    nsubhalos: Annotated[Dataset | None, Integers("hosts")] = None

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        # Counts of 0, with no datasets, say that there are no subhalos.
        names = GraphWithSubhalos.needs_all_of
        has_subhalos = any(name in members or attributes.get(name, 0) != 0 for name in names)
        return GraphWithSubhalos if has_subhalos else cls


class GraphWithSubhalos(Graph):
    """A graph with any subhalo field has them all. They mean what the hosts' fields do."""

    sub_length: int
    sub_root_mass: int
    sub_nhalos_in_graph: int

    subhalo_catalog_halo_ids: Annotated[Dataset, Ids("subhalos"), PLAUSIBLE_ID, _HAS_DATA]
    sub_graph_halo_ids: Annotated[Dataset | None, Ids("subhalos")] = None
    sub_snapshots: Annotated[Dataset, Integers("subhalos", ge=0), _HAS_DATA]
    sub_redshifts: Annotated[Dataset, Floats("subhalos", gt=-1), _HAS_DATA]
    sub_nparts: Annotated[Dataset, Integers("subhalos", ge=0), PLAUSIBLE_MASS, _HAS_DATA]
    sub_mean_pos: Annotated[Dataset, Floats("subhalos", 3), _HAS_DATA, NOT_ALL_ZERO]

    sub_generation_start_index: Annotated[Dataset, Integers("generations of subhalos")]
    sub_generation_length: Annotated[Dataset, Integers("generations of subhalos")]
    sub_generation_id: Annotated[Dataset, Integers("generations of subhalos", any_length=True)]

    sub_nprog: Annotated[Dataset, Integers("subhalos")]
    sub_ndesc: Annotated[Dataset, Integers("subhalos")]
    sub_prog_start_index: Annotated[Dataset, Integers("subhalos")]
    sub_desc_start_index: Annotated[Dataset, Integers("subhalos")]
    sub_direct_prog_ids: Annotated[Dataset, Ids("progenitors of subhalos")]
    sub_direct_desc_ids: Annotated[Dataset, Ids("descendants of subhalos")]
    sub_direct_prog_contribution: Annotated[Dataset, Integers("progenitors of subhalos")]
    sub_direct_desc_contribution: Annotated[Dataset, Integers("descendants of subhalos")]


GraphWithSubhalos.needs_all_of = tuple(
    name for name in GraphWithSubhalos.model_fields if name not in Graph.model_fields
)


class Header(Group):
    """The simulation's metadata."""

    part_mass: Annotated[float, Field(gt=0)]


class Root(Group):
    """The root of the file. The sub_ datasets are required if any graph has subhalos."""

    header: Annotated[Header, Field(alias="Header")]
    graphs: Annotated[dict[str, Graph], Matching("0|[1-9][0-9]{0,17}")] = {}
    graph_lengths: Annotated[Dataset, _PER_GRAPH]
    nhalos_in_graph: Annotated[Dataset, _PER_GRAPH]
    root_nparts: Annotated[Dataset, _PER_GRAPH]
    sub_graph_lengths: Annotated[Dataset | None, _PER_GRAPH] = None
    sub_nhalos_in_graph: Annotated[Dataset | None, _PER_GRAPH] = None
