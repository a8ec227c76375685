from fddlm.study.infsup import write_infsup
from fddlm.study.jobs import start

job = start(globals())
write_infsup(job.wildcards.example, **job.params.settings, path=job.output[0])
