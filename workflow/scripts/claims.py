"""Give the verdict on each of the paper's claims."""

from pathlib import Path

from fddlm.study.claims.verdicts import write_claims
from fddlm.study.jobs.start import start

job = start(globals())
write_claims(job.input, folder=Path(job.output[0]).parent)
