# What all rules share: the checked config, the plan of the experiments, and the wildcards.
#
# An experiment is solved in batches, one for each job, and each batch solves the same members. The
# errors of a group of batches are measured together. fddlm.study.experiments.plan has the details.

from fddlm import InputError
from fddlm.study.experiments.examples import BEYOND, BUILT_IN
from fddlm.study.experiments.infsup import infsup_settings
from fddlm.study.experiments.plan import PAPER, experiments
from fddlm.study.experiments.user_problems import read_user_problems
from fddlm.study.jobs.config import case_data, checked_config
from fddlm.study.jobs.source_hashes import software_hash, versions_hash

try:
    STUDY = checked_config(config, ROOT / "workflow/schemas/config.yaml", workflow.configfiles)
    GRIDS_BY_DIM = {2: STUDY["grids"], 3: STUDY["ball"]["grids"]}
    PROBLEMS = read_user_problems(STUDY["problems"], GRIDS_BY_DIM)
except InputError as error:
    raise WorkflowError(str(error)) from None

EXPERIMENTS = experiments(STUDY, PROBLEMS)
ENVIRONMENT = str(ROOT / "envs/environment.yaml")
PINS = ROOT / "envs/requirements.txt"


wildcard_constraints:
    example="|".join(BUILT_IN),
    experiment=r"\w{1,80}",
    problem=r"\w{1,60}",
    batch=r"[\w.+-]{1,80}",
    group=r"[\w.+-]{1,80}",
    element=r"[PQ][A-Z0-9-]{1,20}",
    case=r"\d{1,9}",


def code_hash(module):
    """Hash what a stage runs. As a rule's param `code`, it reruns the rule after an edit."""
    return software_hash(module, PINS)


def case_of_job(wildcards):
    return case_data(STUDY, wildcards.case)


def user_problem_of(experiment):
    """Return the user's problem that an experiment solves, or None for a built-in example."""
    return PROBLEMS.get(experiment.removesuffix("_reference"))


def runs_of(experiment, batch):
    """Return the fields of each run of a batch, with the path of its true solution as `truth`.

    They are plain dicts, which Snakemake can compare with those that made the existing files.
    """
    return [
        run | {"truth": true_solution_file(experiment, run)}
        for run in EXPERIMENTS[experiment].runs(batch)
    ]


def solve_runs(experiment):
    """Return the function that gives the runs of a job of this experiment."""
    return lambda wildcards: runs_of(experiment, wildcards.batch)


def batches_of_group(wildcards):
    """Return the batches that a job of the rule `errors` measures."""
    return EXPERIMENTS[wildcards.experiment].groups[wildcards.group]


def runs_of_group(wildcards):
    """Return the runs that a job of the rule `errors` measures."""
    batches = batches_of_group(wildcards)
    return [run for batch in batches for run in runs_of(wildcards.experiment, batch)]
