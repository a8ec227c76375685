from fddlm.study.errors import write_errors
from fddlm.study.jobs import start

job = start(globals())
write_errors(job.input.outcomes, job.params.in_detail, job.output[0])
