"""Find the parts that differ from the majority. A whole and a set both blame those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Voter = TypeVar("Voter")
DIFFERS = "in {part} this is {found}, but in {other} it is {expected}"
ANOTHER_RUN = "Is it from another run, or was it written with other settings?"


@dataclass
class Split(Generic[Voter]):
    """The first voter of the majority, and all who disagree with it."""

    usual: Voter
    odd: list[Voter]
    is_tie: bool


def split(voters: Sequence[Voter], agree: Callable[[Voter, Voter], bool]) -> Split[Voter]:
    """Of camps that are equally large, the earliest counts as the usual one."""
    camps: list[list[Voter]] = []
    for voter in voters:
        camp = next((each for each in camps if agree(each[0], voter)), None)
        if camp is None:
            camps.append([voter])
        else:
            camp.append(voter)
    largest = max(camps, key=len)
    usual = {id(each) for each in largest}
    is_tie = sum(len(each) == len(largest) for each in camps) > 1
    return Split(largest[0], [each for each in voters if id(each) not in usual], is_tie)
