"""The check of the config: it restores numbers, and names each fault."""

import pytest
import yaml

from fddlm import InputError


def test_every_shipped_config_is_valid(checked, root):
    for path in (root / "config").glob("*.yaml"):
        assert len(checked(yaml.safe_load(path.read_text()), [path])["grids"]) >= 3


def test_numbers_that_yaml_reads_as_text(checked):
    config = checked({"coefficients": {"2": {"beta2": "1e4"}}, "ratios": ["1.0", "5e-1"]})
    assert config == checked({"ratios": [0.5, 1]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grdis": [8, 16]}, "'grdis': did you mean 'grids'"),
        ({"reference": {"degre": 3}}, "config.reference: .*did you mean 'degree'"),
        ({"coefficients": {4: {"beta": 1, "bta2": 2}}}, "did you mean 'beta2'"),
        ({"examples": ["circel"]}, "did you mean 'circle'"),
        ({"cases": [1, 4]}, "case 4 has no entry"),
        ({"ratios": [1, 1.0]}, "config.ratios"),
        ({"grids": [8, 16.5]}, "config.grids.1"),
        ({"coefficients": {1: {"beta": float("nan"), "beta2": 1}}}, "finite"),
    ],
)
def test_faults_are_named(checked, changes, message):
    with pytest.raises(InputError, match=message):
        checked(changes)


def test_a_repeated_key_is_refused(checked, tmp_path):
    (tmp_path / "c.yaml").write_text("ratios: [1]\nratios: [2]\n")
    with pytest.raises(InputError, match="line 2 repeats"):
        checked({}, [tmp_path / "c.yaml"])
