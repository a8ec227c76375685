"""Draw the figures of the adaptive refinements."""

from pathlib import Path

from fddlm.study.figures.adaptive import draw_adaptive
from fddlm.study.jobs.start import start

job = start(globals())
draw_adaptive(
    steps_path=job.input.steps,
    contrasts_path=job.input.contrasts,
    solution_paths=dict(zip(job.params.examples, job.input.solutions, strict=True)),
    folder=Path(job.output[0]).parent,
)
