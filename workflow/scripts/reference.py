"""Compute the reference solution of one example and case."""

from fddlm.study.experiments.references import write_reference
from fddlm.study.jobs.start import start

job = start(globals())
write_reference(
    name=job.wildcards.example,
    case=job.params.case,
    settings=job.params.settings,
    fields_path=job.output.fields,
    summary_path=job.output.summary,
)
