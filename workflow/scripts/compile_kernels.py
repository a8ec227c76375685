"""Fill numba's cache for the later jobs."""

from fddlm.study.jobs.compiling import compile_kernels
from fddlm.study.jobs.start import start

job = start(globals())
compile_kernels(job.output[0])
