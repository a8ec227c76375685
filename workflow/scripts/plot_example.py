"""Draw the figures of one of the paper's examples."""

from pathlib import Path

from fddlm.study.figures.example import draw_example
from fddlm.study.jobs.start import start

job = start(globals())
draw_example(
    name=job.wildcards.example,
    error_paths=job.input.errors,
    drawn_case=job.params.case,
    reference_path=job.input.reference[0],
    folder=Path(job.output[0]).parent,
)
