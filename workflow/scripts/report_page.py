from fddlm.study.jobs import start
from fddlm.study.report.page import write_report

job = start(globals())
write_report(job.input.tables, job.input.records, job.params.about, job.output[0])
