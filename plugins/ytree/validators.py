"""What the datasets of a saved arbor mean, and the format's own rule on trees."""

import numpy as np

from treevalidate import (
    ById,
    ExpansionFactor,
    Nodes,
    Parts,
    Redshift,
    Slices,
    Tree,
    TreeValidator,
)

from .files import AddedColumns, Lengths, Totals, check_first_halos, files_beside
from .models import DataFile, Root
from .units import read_universe

# The validators of a plugin are those that this module has.
__all__ = ["AddedColumns", "Lengths", "Totals", "Trees"]

root_model = Root
parts = Parts(first=0, beside=files_beside)


class Trees(TreeValidator):
    model = DataFile
    title = "ytree"
    rules = ("index.order", "tree.inconsistent", "value.implausible", "value.outside-box")
    tree = Tree(
        nodes="data",
        forests=Slices("index/tree_start_index", "index/tree_size", ends="index/tree_end_index"),
        id="uid",
        descendant=ById("desc_uid"),
        epochs=[ExpansionFactor("scale_factor"), Redshift("redshift")],
        mass="mass",
        position=("position_x", "position_y", "position_z"),
        velocity=("velocity_x", "velocity_y", "velocity_z"),
        other_columns={
            "inner speed": ["vmax"],
            "velocity dispersion": ["velocity_dispersion"],
            # Each column has its own unit. With no `radius`, these are not compared with another length.
            "other radius": ["virial_radius", "scale_radius"],
            "other size": ["group_mass"],
            "spin parameter": ["spin_parameter"],
            "spin vector": ["angular_momentum_x", "angular_momentum_y", "angular_momentum_z"],
        },
        universe=read_universe,
        node="halo",
        forest="tree",
    )

    def check_nodes(self, nodes: Nodes) -> None:
        bad = (nodes.first_row == np.arange(len(nodes))) & (nodes.descendant >= 0) & nodes.in_sound_forest
        message = "{count} {tree begins|trees begin} with a halo that has a descendant"
        self.flag_nodes("index.order", nodes, "desc_uid", bad, message, "ytree takes a tree's first row for its root.")
        check_first_halos(self, nodes)
