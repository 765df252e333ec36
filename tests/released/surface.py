"""The parameters and members of each public name, and the options of the command."""

import re
import subprocess
import sys

from tests.docs.public import entries


def surface():
    found = {}
    for module, listed in entries().items():
        for entry in [each for top in listed for each in (top, *top.members)]:
            parameters = [each.name for each in entry.parameters or ()]
            found[f"{module}.{entry.name}"] = list(dict.fromkeys([*parameters, *entry.attributes]))
    help_text = subprocess.check_output([sys.executable, "-m", "treevalidate", "--help"], text=True)
    return found | {"options": sorted(set(re.findall(r"--[a-z-]+", help_text)))}
