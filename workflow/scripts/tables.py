from pathlib import Path

from fddlm.study.experiment_tables import write_tables
from fddlm.study.jobs import start

job = start(globals())
write_tables(job.params.errors, dict(job.input.items()), Path(job.output[0]).parent)
