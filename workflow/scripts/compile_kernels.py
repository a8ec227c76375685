from fddlm.study.compiling import compile_kernels
from fddlm.study.jobs import start

job = start(globals())
compile_kernels(job.params.kinds, job.output[0])
