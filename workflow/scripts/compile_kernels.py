from fddlm.study.compiling import compile_kernels
from fddlm.study.jobs import start

job = start(globals())
compile_kernels(job.output[0])
