"""Will SAGE read this file? For LHaloTree, Gadget-4, consistent-trees and TreeFrog."""
