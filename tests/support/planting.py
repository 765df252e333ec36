"""Plant a mendable fault in a sound file."""

import shutil

from tests.support.changes import changed


def planted(source, name, changes):
    return changed(shutil.copy(source, name), *changes)
