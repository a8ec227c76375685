"""Write the report's page."""

from fddlm.study.jobs.start import start
from fddlm.study.report.page import write_report

job = start(globals())
write_report(
    table_paths=job.input.tables,
    record_paths=job.input.records,
    path=job.output[0],
    config=job.params.config,
    experiments=job.params.experiments,
    problems=job.params.problems,
    repository=job.params.repository,
)
