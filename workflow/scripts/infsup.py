"""Run the inf-sup test on one example."""

from fddlm.study.experiments.infsup import write_infsup
from fddlm.study.jobs.start import start

job = start(globals())
write_infsup(job.wildcards.example, **job.params.settings, path=job.output[0])
