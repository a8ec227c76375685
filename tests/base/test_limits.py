"""The limits on memory and cores, with made-up control groups and on a real solve."""

import math
import os
import subprocess
import sys

import pytest

from fddlm import InputError
from fddlm.base import limits, threads
from fddlm.base.limits import available_bytes, require_memory

SLURM_2 = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
    "proc/self/mountinfo": "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n",
    "sys/fs/cgroup/slurm/memory.max": "24000000000\n",
    "sys/fs/cgroup/slurm/job_7/memory.max": "1000000000\n",
    "sys/fs/cgroup/slurm/job_7/memory.stat": "anon 300000000\nfile 600000000\n",
    "sys/fs/cgroup/slurm/job_7/cpu.max": "50000 100000\n",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job_7/step_0/cpu.max": "max 100000\n",
    "sys/fs/cgroup/slurm/job_8/memory.max": "1000\n",
}
CONTAINER_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/docker/c/job\n4:memory:/docker/c/job\n0::/\n",
    "proc/self/mountinfo": "1 0 0:1 /docker/c /cg/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "2 0 0:2 /docker/c /cg/memory rw - cgroup cgroup rw,memory\n",
    "cg/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "cg/memory/job/memory.limit_in_bytes": "1000000000\n",
    "cg/memory/job/memory.stat": "cache 5\ntotal_rss 300000000\n",
    "cg/cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
    "cg/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "cg/cpu,cpuacct/job/cpu.cfs_quota_us": "-1\n",
    "cg/cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize("files", [SLURM_2, CONTAINER_1])
def test_the_limits_of_the_own_group(files, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    monkeypatch.setattr(threads, "_core_quota", limits.cgroup_core_quota)
    assert limits.cgroup_free_bytes(1) == limits.cgroup_core_quota() == math.inf
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (limits.cgroup_free_bytes(1), limits.cgroup_core_quota()) == (7e8, 0.5)
    assert available_bytes() <= 7e8
    assert threads.thread_count() == 1


def test_the_override(monkeypatch):
    monkeypatch.setenv("FDDLM_MEMORY_GB", "0.5")
    with pytest.raises(InputError, match="0.5 GB is available: shrink, or set FDDLM_MEMORY_GB"):
        require_memory(6e8, "it", "shrink")
    monkeypatch.setenv("FDDLM_MEMORY_GB", "inf")
    assert available_bytes() > 1e15
    monkeypatch.setenv("FDDLM_MEMORY_GB", "lots")
    with pytest.raises(InputError, match="positive number of gigabytes"):
        available_bytes()


def test_the_guard_is_within_twice_the_peak_on_a_composite():
    code = """
import re, fddlm
from fddlm.mesh.shapes.packing import radius_for, random_centres
from fddlm.problem import memory_estimate

def cell(count, cells):
    grid = fddlm.Grid([0] * 3, [1] * 3, cells)
    radius = radius_for(grid, count, 0.25)
    ball = fddlm.shapes.ball([0] * 3, radius, grid.h)
    centres = random_centres(grid, count, radius, radius / 4, periodic=True)
    fddlm.homogenize(fddlm.Problem(1, 2), grid, [ball.moved(centre) for centre in centres])
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

asked = []
memory_estimate.require_memory = lambda needed, *words: asked.append(needed)
loaded = cell(1, 3)
peak = cell(20, 12) - loaded
print(max(asked) / peak)
"""
    if sys.platform != "linux":
        pytest.skip("the peak is read from Linux's /proc")
    environment = os.environ | {"FDDLM_COMPILE": "always"}
    run = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, env=environment, check=True
    )
    assert 0.5 < float(run.stdout) < 2
