"""The standard `dataclass`, made quicker to apply.

The standard one compiles up to six methods for each class, and every check loads some seventy classes. Here `==`,
`hash` and `repr` need no compiling, which saves 6% of the time for a small file.
"""

import dataclasses
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

__all__ = ["dataclass"]

if TYPE_CHECKING:
    from dataclasses import dataclass
else:

    def dataclass(cls: Any = None, *, eq: bool = True, frozen: bool = False, kw_only: bool = False) -> Any:
        if cls is None:
            return partial(dataclass, eq=eq, frozen=frozen, kw_only=kw_only)
        # For a class with no docstring it would work one out, which is as slow as compiling a method.
        cls.__doc__ = cls.__doc__ or cls.__name__
        dataclasses.dataclass(cls, eq=False, repr=False, frozen=frozen, kw_only=kw_only)
        cls.__repr__ = _show
        if eq:
            _compare_by_fields(cls, is_hashable=frozen)
        return cls


def _show(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in dataclasses.fields(self))
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _compare_by_fields(cls: Any, is_hashable: bool) -> None:
    class_and_fields = attrgetter("__class__", *(each.name for each in dataclasses.fields(cls)))

    def equals(self: Any, other: Any) -> Any:
        return class_and_fields(self) == class_and_fields(other) if type(other) is type(self) else NotImplemented

    def hash_of(self: Any) -> int:
        return hash(class_and_fields(self))

    cls.__eq__ = equals
    cls.__hash__ = hash_of if is_hashable else None
