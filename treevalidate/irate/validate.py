"""`irate.validate`. Its registry is process-wide, as the original's was, and only this package reads it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ..api import name_of
from ..engine.check import check_file
from ..engine.discovery import find_type, folder_types, installed_types, legacy_folder
from ..engine.file_type import FileType, load_type
from ..engine.validator import Validator
from ..findings.faults import FaultError
from ..hdf5.files import Input
from ..options import Options, UsageError
from ..report import Report
from ..reporters import text
from ..schemas.irate.groups import RootValidator

__all__ = [
    "IRATEFormatError",
    "RootValidator",
    "Validator",
    "activate_validator_type",
    "add_validator_type",
    "find_custom_validator_dir",
    "find_validator",
    "get_validator_types",
    "register_validator",
    "remove_validator_type",
    "validate_file",
]

_DEFAULT = "default"
_FORMAT = "irate"

_added: dict[str, FileType] = {}
_removed: set[str] = set()
# In the order of matching. The built-in checks are not listed: they run unless `_use_defaults` is False.
_active: list[FileType] = []
_use_defaults = True


class IRATEFormatError(Exception):
    """One way in which a file is not in the IRATE format.

    Attributes:
        msg: What is wrong.
        h5grpname: The path of the object at fault.
        validator: Whatever was passed as the validator. `validate_file` leaves it None.
    """

    def __init__(self, msg: str, h5grpname: str | None = None, validator: Any = None) -> None:
        super().__init__(msg)
        self.msg, self.h5grpname, self.validator = msg, h5grpname, validator

    def __str__(self) -> str:
        return f"{self.h5grpname}: {self.msg}" if self.h5grpname else str(self.msg)


def validate_file(
    fnorfile: Input, verbose: bool | Callable[[str], object] = False, immediatefail: bool = False
) -> list[IRATEFormatError]:
    """The file's errors, with any reason why it could not be checked.

    Args:
        fnorfile: A path or an open file.
        verbose: True to print the report, or a function to call with each of its lines.
        immediatefail: Whether to raise the first error.
    """
    report = _check(fnorfile, immediatefail)
    if verbose:
        for line in filter(None, text.render([report], verbose=True).splitlines()):
            (verbose if callable(verbose) else print)(line)
    errors = [IRATEFormatError(each.message, each.path) for each in report.findings if each.severity == "error"]
    if errors and immediatefail:
        raise errors[0]
    return errors


def require_valid(file: Input, strict: bool = False) -> None:
    """Raise the first error that `validate_file` would give, or with `strict` the first warning too."""
    for finding in _check(file, immediate=False).findings:
        if finding.severity == "error" or (strict and finding.severity == "warning"):
            raise IRATEFormatError(finding.message, finding.path)


def find_custom_validator_dir() -> str:
    """`~/.irate`, which is made if it is not there."""
    folder = legacy_folder()
    if not folder.is_absolute():
        raise OSError("there is no home folder to keep validators in")
    folder.mkdir(exist_ok=True)
    return str(folder)


def get_validator_types(tname: str | None = None) -> list[Any]:
    """The names of the types, or the validator classes of one.

    Args:
        tname: The type whose classes are wanted.
    """
    if tname is not None:
        found = _find(tname)
        if found.includedefaults and not found.root_model:
            return [*found.validators, *_defaults()]
        return list(found.validators)
    others = [each for each in installed_types() if not each.is_ours] + folder_types()
    names = dict.fromkeys([_DEFAULT, *(each.name for each in others)])
    return list(dict.fromkeys([*(name for name in names if name not in _removed), *_added]))


def add_validator_type(tname: str, validators: Iterable[type[Validator]], includedefaults: bool = True) -> None:
    """Define a type, for `activate_validator_type`.

    Args:
        tname: Its name.
        validators: Its subclasses of `Validator`.
        includedefaults: Whether the built-in checks run too.
    """
    _added[tname] = _as_type(tname, list(validators), includedefaults)


def remove_validator_type(tname: str) -> None:
    """Forget a type. An unknown one raises KeyError.

    Args:
        tname: Its name.
    """
    if tname not in get_validator_types():
        raise KeyError(tname)
    _added.pop(tname, None)
    _removed.add(tname)


def activate_validator_type(tnames: str | Iterable[str], defaultlast: bool = True) -> None:
    """Make these the types that `validate_file` uses, in place of all that it used before.

    Args:
        tnames: One name, or several.
        defaultlast: It has no effect, since the built-in checks run beside a plugin's and never hide one.
    """
    global _use_defaults
    types = [_find(name) for name in ([tnames] if isinstance(tnames, str) else tnames)]
    _use_defaults = not types or any(each.includedefaults for each in types)
    _active[:] = [each for each in types if not each.root_model]


def register_validator(valcls: type[Validator], front: bool = True) -> None:
    """Add one validator to those that `validate_file` uses.

    Args:
        valcls: A subclass of `Validator`.
        front: Whether it is tried before the others. The first that matches a group gets it.
    """
    registered = _as_type(getattr(valcls, "__name__", ""), [valcls], _use_defaults)
    _active.insert(0 if front else len(_active), registered)


def find_validator(groupname: str) -> type[Validator] | bool:
    """The first active validator whose `groupname` is part of this name, or False.

    Args:
        groupname: A group's name or path.
    """
    active = [each for file_type in _active for each in file_type.validators]
    if _use_defaults:
        active += _defaults()
    name = groupname.rstrip("/").rpartition("/")[2] or groupname
    return next((each for each in active if each.groupname is not None and each.groupname in name), False)


def _check(file: Input, immediate: bool) -> Report:
    types = (_FORMAT,) if _use_defaults else ()
    options = Options(types=types, immediate=immediate, merge_like_groups=False)
    return check_file(file, name_of(file), options, extra=list(_active)).report


def _defaults() -> list[type[Validator]]:
    # The longer name first, so that HaloParticleData is not taken for ParticleData.
    return sorted(load_type(find_type(_FORMAT)).validators, key=lambda each: -len(each.groupname or ""))


def _find(name: str) -> FileType:
    if name in _added:
        return _added[name]
    if name in _removed:
        raise KeyError(name)
    try:
        return replace(load_type(find_type(_FORMAT if name == _DEFAULT else name)), name=name)
    except UsageError as error:
        raise KeyError(str(error)) from None
    except FaultError as error:
        raise ImportError(error.reason) from None


def _as_type(name: str, validators: list[Any], includedefaults: bool) -> FileType:
    for each in validators:
        if not (isinstance(each, type) and issubclass(each, Validator)):
            raise TypeError(f"{each!r} is not a subclass of Validator")
    # The built-in validators run only together, with their models.
    built_in = _defaults()
    own = [each for each in validators if each not in built_in]
    return FileType(name, own, includedefaults=includedefaults or own != validators)
