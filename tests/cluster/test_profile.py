"""The SLURM profile and its page, checked without a cluster. The script `run` here starts one."""

import re
import subprocess
import sys

import yaml


def test_the_profile_and_its_page_name_real_flags_and_rules(root):
    profile = (root / "workflow/profiles/slurm/config.yaml").read_text()
    settings = yaml.safe_load(profile)
    text = profile + (root / "docs/cluster.md").read_text()
    usage = subprocess.check_output([sys.executable, "-m", "snakemake", "--help"], text=True)
    flags = set(re.findall(r"--([a-z][a-z-]+)", text)) | set(settings)
    assert flags <= set(re.findall(r"--([a-z][a-z-]+)", usage))
    rules = "".join(path.read_text() for path in (root / "workflow/rules").iterdir())
    grouped = {entry.split("=")[0] for entry in settings["groups"]}
    assert grouped <= set(re.findall(r"rule (\w+):", rules))
