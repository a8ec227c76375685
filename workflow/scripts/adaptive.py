"""Refine one example and case adaptively and uniformly."""

from fddlm.study.experiments.adaptive import write_refinements
from fddlm.study.jobs.start import start

job = start(globals())
write_refinements(
    name=job.wildcards.example,
    case=job.params.case,
    elements=job.params.elements,
    max_unknowns=job.params.max_unknowns,
    reference_path=job.input.reference[0] if job.input.reference else None,
    path=job.output.steps,
    drawn_path=job.output.drawn,
)
