"""Write every table of numbers."""

from pathlib import Path

from fddlm.study.jobs.start import start
from fddlm.study.tables.all_tables import write_tables

job = start(globals())
write_tables(
    errors=job.params.errors,
    infsup=job.input.infsup,
    references=job.input.references,
    adaptive_steps=job.input.steps,
    adaptive_contrasts=job.input.contrasts,
    folder=Path(job.output[0]).parent,
)
