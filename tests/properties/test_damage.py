import pytest

from tests.properties.damage import MODES, run


@pytest.mark.parametrize(("seed", "mode"), list(enumerate(MODES)))
def test_every_damaged_file_gets_a_verdict(tmp_path, seed, mode):
    outcomes = run(100, tmp_path, seed, [mode])
    assert outcomes["unchecked"] > 15
    assert outcomes["blamed the machine"] == 0
