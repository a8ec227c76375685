"""The first step of every script in `workflow/scripts/`."""

import atexit
import gc
import os
import sys
from typing import Any

from fddlm.base.compiled import compile_from_now


def start(script_globals: dict[str, Any]) -> Any:
    """Prepare the process, and return the job that Snakemake put among the script's globals.

    The job has the rule's `input`, `output`, `params` and `wildcards`.
    """
    # Always use the compiled loops, so that no table depends on which solves share a job.
    compile_from_now()
    # The imports need no garbage collection, which would take a fifth of a short job.
    gc.freeze()
    atexit.register(gc.freeze)

    job = script_globals["snakemake"]
    _send_output_to(job.log[0])
    threads = os.environ.get("OMP_NUM_THREADS")
    print(f"{job.rule} {dict(job.wildcards.items())} on {threads} thread(s)", flush=True)
    return job


def _send_output_to(path: str) -> None:
    """Redirect the file descriptors, so that C libraries and child processes write there too."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
        os.dup2(descriptor, stream.fileno())
