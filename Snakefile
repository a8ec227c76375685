# The workflow of the study, which reproduces every experiment of the paper: `snakemake --cores N`.
#
# docs/pipeline.md describes the stages and their files. The rules are in workflow/rules, and start
# at common.smk. Each runs a script of workflow/scripts, which only calls into fddlm.study.

import os
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# Jobs run this checkout's source, which is what their rules take a hash of.
ROOT = Path(workflow.basedir)
SOURCE = str(ROOT / "src")
sys.path.insert(0, SOURCE)
os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [SOURCE, os.getenv("PYTHONPATH")])))


configfile: ROOT / "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/paths.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/references.smk"
include: "workflow/rules/solves.smk"
include: "workflow/rules/infsup.smk"
include: "workflow/rules/adaptive.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"


onstart:
    limit_local_memory()


# Snakemake makes a missing file again only if it is asked for, so all of them are.
rule all:
    default_target: True
    input:
        rules.report_page.output,
        rules.report_page.input,
        COMPILED,
        rules.tables.output,
        rules.claims.output,
        [all_solution_files(name) for name in EXPERIMENTS],
        expand(rules.reference.output.fields, example=STUDY["examples"], case=STUDY["cases"]),
        adaptive_files(rules.adaptive.output.drawn),
