"""What the hash of a stage covers. tests/workflow checks it against the imports of real jobs."""

import re

import numpy as np
import pytest

from fddlm.study.jobs import records, source_hashes


def test_files_name_the_versions_that_made_them_and_a_new_one_reruns(root, tmp_path, monkeypatch):
    stage = "fddlm.study.experiments.solves", root / "envs/requirements.txt"
    before = source_hashes.software_hash(*stage)
    records.write_records(tmp_path / "new.json", [])
    for module in (records, source_hashes):
        monkeypatch.setattr(module, "installed_versions", lambda: {"numpy": "0.9"})
    records.write_records(tmp_path / "old.json", [])
    assert records.recorded_versions(tmp_path.iterdir())["numpy"] == ["0.9", np.__version__]
    assert source_hashes.software_hash(*stage) != before


def test_the_rules_hash_modules_that_exist(root):
    rules = "".join(path.read_text() for path in (root / "workflow/rules").iterdir())
    stages = re.findall(r'code_hash\("([\w.]+)"\)', rules)
    assert stages
    for stage in stages:
        assert all(path.is_file() for path in source_hashes.source_files(stage)), stage


def test_the_imports_that_are_not_followed_exist(root):
    for importer, modules in source_hashes.UNUSED_IMPORTS.items():
        source = (root / "src/fddlm" / importer).read_text()
        for module in modules:
            assert f"from {module} import" in source


@pytest.mark.parametrize(
    "stage",
    [
        "fddlm.study.experiments.references",
        "fddlm.study.experiments.solves",
        "fddlm.study.experiments.errors",
        "fddlm.study.experiments.infsup",
        "fddlm.study.experiments.adaptive",
    ],
)
def test_no_table_claim_or_figure_is_in_the_hash_of_a_stage_that_computes(stage):
    folders = {path.parent.name for path in source_hashes.source_files(stage)}
    assert not folders & {"tables", "claims", "figures", "report"}
