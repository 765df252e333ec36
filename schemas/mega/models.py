"""The layout of a MEGA file, in the order of its specification."""

from collections.abc import Mapping, Set
from typing import Annotated, Any

from pydantic import Field, create_model

from treevalidate import Dataset, Floats, Group, Ids, Integers, Matching
from treevalidate.checks import PLAUSIBLE_ID, PLAUSIBLE_MASS

__all__ = ["Graph", "GraphWithSubhalos", "Header", "Root"]

NO_DATA = 2**30
# The groups have a say in how many graphs there are, so the validator compares these lengths.
_PER_GRAPH = Integers("graphs", any_length=True)


def sub(name: str) -> str:
    """The name of the subhalos' version of a field."""
    return "subhalo_catalog_halo_ids" if name == "halo_catalog_halo_ids" else f"sub_{name}"


def _halo_fields(halos: str) -> dict[str, Any]:
    """One graph's halos. Hosts and subhalos differ only in their names."""
    generations, progenitors, descendants = (
        f"{each} of {halos}" for each in ("generations", "progenitors", "descendants")
    )
    return {
        "length": (int, ...),
        "root_mass": (int, ...),
        "nhalos_in_graph": (int, ...),
        "halo_catalog_halo_ids": (Annotated[Dataset, Ids(halos), PLAUSIBLE_ID], ...),
        "graph_halo_ids": (Annotated[Dataset | None, Ids(halos)], None),
        "snapshots": (Annotated[Dataset, Integers(halos, ge=0)], ...),
        "redshifts": (Annotated[Dataset, Floats(halos, gt=-1)], ...),
        "nparts": (Annotated[Dataset, Integers(halos, ge=0), PLAUSIBLE_MASS], ...),
        "mean_pos": (Annotated[Dataset, Floats(halos, 3)], ...),
        "generation_start_index": (Annotated[Dataset, Integers(generations)], ...),
        "generation_length": (Annotated[Dataset, Integers(generations)], ...),
        # One writer leaves this compact beside the two padded arrays.
        "generation_id": (Annotated[Dataset, Integers(generations, any_length=True)], ...),
        "nprog": (Annotated[Dataset, Integers(halos)], ...),
        "ndesc": (Annotated[Dataset, Integers(halos)], ...),
        "prog_start_index": (Annotated[Dataset, Integers(halos)], ...),
        "desc_start_index": (Annotated[Dataset, Integers(halos)], ...),
        "direct_prog_ids": (Annotated[Dataset, Ids(progenitors)], ...),
        "direct_desc_ids": (Annotated[Dataset, Ids(descendants)], ...),
        "direct_prog_contribution": (Annotated[Dataset, Integers(progenitors)], ...),
        "direct_desc_contribution": (Annotated[Dataset, Integers(descendants)], ...),
    }


_SUBHALO_FIELDS = {sub(name): field for name, field in _halo_fields("subhalos").items()}
_Hosts: Any = create_model("_Hosts", __base__=Group, __module__=__name__, **_halo_fields("hosts"))


class Graph(_Hosts):  # type: ignore[misc]
    """One graph of host halos, earliest generation first. A halo's id is its row."""

    host_halos: Annotated[Dataset | None, Ids("subhalos")] = None
    subhalo_start_index: Annotated[Dataset | None, Integers("hosts")] = None
    nsubhalos: Annotated[Dataset | None, Integers("hosts")] = None

    @classmethod
    def choose(cls, members: Set[str], attributes: Mapping[str, Any]) -> type[Group]:
        has_subhalos = any(name in members or name in attributes for name in _SUBHALO_FIELDS)
        return GraphWithSubhalos if has_subhalos else cls


_Subhalos: Any = create_model("_Subhalos", __base__=Graph, __module__=__name__, **_SUBHALO_FIELDS)


class GraphWithSubhalos(_Subhalos):  # type: ignore[misc]
    """A graph with any subhalo field has them all."""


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
