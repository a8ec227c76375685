from pathlib import Path

from fddlm.study.jobs import start
from fddlm.study.verdicts import write_claims

job = start(globals())
write_claims(job.input, Path(job.output[0]).parent)
