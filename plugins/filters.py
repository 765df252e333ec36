"""What the plugins for compiled readers share: the filters that such a program cannot count on."""

from collections.abc import Iterable

from treevalidate import Dataset, Rule, Validator

# The filters below this number come with the HDF5 library.
_FIRST_PLUGIN = 256


def check_filters(check: Validator, rule: Rule, datasets: Iterable[Dataset]) -> None:
    """Report the first dataset that needs a plugin of HDF5. The others were compressed by the same script."""
    for dataset in datasets:
        storage = dataset.id.get_create_plist()
        for position in range(storage.get_nfilters()):
            number, _, _, name = storage.get_filter(position)
            if number >= _FIRST_PLUGIN:
                message = "{name} is compressed with {filter}, which is not a part of HDF5"
                shown = name.decode(errors="replace").partition(" ")[0].rstrip(":;") or f"filter {number}"
                check.flag(rule, dataset.path, message, "Write it with gzip.", name=dataset.name, filter=shown)
                return
