from tests.properties.damage import run


def test_every_damaged_file_gets_a_verdict(tmp_path):
    outcomes = run(300, tmp_path)
    assert outcomes["valid"] + outcomes["invalid"] + outcomes["unchecked"] == 300
    assert outcomes["unchecked"] > 60
    assert outcomes["blamed the machine"] == 0
