"""Tipsy's snapshots."""

import struct
from pathlib import Path

import pytest

from tests.support.codes import converted, cut, gadget, overwrite, refusal, tipsy
from treevalidate import irate
from treevalidate.irate.converters import binary

NAME = "run.000640"
IDS = [10, 20, 30, 40, 50, 60]


def ids_in(file):
    groups = file["Snapshot00640/ParticleData"]
    return [each for kind in ("Gas", "Dark", "Star") for each in groups[kind]["ID"][()].tolist()]


@pytest.mark.parametrize(
    ("order", "padding", "vectors"),
    [(">", b"\0\0\0\1", "ff"), ("<", b"", "ff"), ("<", bytes(4), "dd"), (">", b"", "df")],
)
def test_layouts(order, padding, vectors):
    tipsy(order=order, padding=padding, vectors=vectors)
    file = converted(f"tipsy2irate {NAME}", f"{NAME}.h5")
    groups = file["Snapshot00640/ParticleData"]
    last = {kind: {name: dataset[-1].tolist() for name, dataset in group.items()} for kind, group in groups.items()}
    assert last["Gas"] == {
        "ID": 1,
        "Mass": 101,
        "Position": [102, 103, 104],
        "Velocity": [105, 106, 107],
        "Density": 108,
        "Temperature": 109,
        "SmoothingLength": 110,
        "Metallicity": 111,
        "Potential": 112,
    }
    assert [last["Dark"][name] for name in ("Mass", "Softening", "Potential")] == [401, 408, 409]
    names = ("Metallicity", "FormationTime", "Softening", "Potential")
    assert [last["Star"][name] for name in names] == [508, 509, 510, 511]
    assert [groups["Dark"][name].dtype.char for name in ("Position", "Velocity")] == list(vectors)
    assert ids_in(file) == list(range(6))
    assert dict(file["Snapshot00640"].attrs) == {"Time": 0.25}
    assert irate.get_units(groups["Gas/Position"]) is None


@pytest.mark.parametrize(
    "content",
    [struct.pack(">7i", 6, *IDS), struct.pack("<7i", 6, *IDS), "\r\n".join(map(str, [6, "", *IDS, ""])).encode()],
    ids=["standard", "native", "text"],
)
def test_ids(content, monkeypatch):
    monkeypatch.setattr(binary, "PIECE_BYTES", 80)
    tipsy()
    Path(f"{NAME}.iord").write_bytes(content)
    assert ids_in(converted(f"tipsy2irate {NAME} out.h5")) == IDS


def test_options():
    tipsy(counts=(0, 2, 0))
    groups = converted(f"tipsy2irate --snap 3 {NAME} -L kpc out.h5")["Snapshot00003/ParticleData"]
    assert list(groups) == ["Dark"]
    assert irate.get_units(groups["Dark/Position"]) == ("kpc", 3.08568025e21, 0, 0)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: cut(NAME, 1), "byte 279: the file is cut short"),
        # It is then as long as a file without padding.
        (lambda: cut(NAME, 4), "byte 276: the file is cut short"),
        (lambda: cut(NAME, 270), "a Tipsy header runs to byte 28"),
        (lambda: gadget(NAME), "this is not a Tipsy snapshot"),
        (lambda: overwrite(NAME, 8, ">i", 7), "counts 7 particles, but by kind 2, 3, 1"),
        (lambda: overwrite(NAME, 8, ">5i", 2**31 - 1, 3, 0, 2**31 - 1, 0), "runs to byte 77,309,411,324"),
        (lambda: Path(f"{NAME}.iord").write_bytes(struct.pack(">3i", 6, 1, 2)), "iord, byte 12: the file is cut short"),
        (lambda: Path(f"{NAME}.iord").write_text("6\n1\n2\n"), "iord: the file is cut short, after 2 ids"),
        (lambda: Path(f"{NAME}.iord").write_text("2\n1\n2\n"), "iord, line 1: the file does not start with"),
        (lambda: Path(f"{NAME}.iord").write_text("6\n" * 8), "iord, line 8: the file goes on"),
    ],
)
def test_refusals(damage, message, capsys):
    tipsy()
    damage()
    assert message in refusal(f"tipsy2irate {NAME}", capsys)
