"""What every workflow script does first."""

import atexit
import gc
import os
import sys
from typing import Any

from fddlm.base.compiled import compile_from_now


def start(script_globals: dict[str, Any]) -> Any:
    """The job that Snakemake put among a script's globals, with all output sent to its log."""
    compile_from_now()  # so that no table depends on which solves share a job
    gc.freeze()  # the imports need no collecting, which would take a fifth of a short job
    atexit.register(gc.freeze)
    job = script_globals["snakemake"]
    descriptor = os.open(job.log[0], os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
        os.dup2(descriptor, stream.fileno())
    print(
        f"{job.rule} {dict(job.wildcards.items())} on {os.environ.get('OMP_NUM_THREADS')} thread(s)"
    )
    sys.stdout.flush()
    return job
