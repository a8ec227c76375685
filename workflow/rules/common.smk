from fddlm import InputError
from fddlm.study import resources as needs
from fddlm.study.config import case_data, checked_config
from fddlm.study.examples import BEYOND, BUILT_IN
from fddlm.study.experiments import PAPER, experiments
from fddlm.study.infsup import infsup_settings
from fddlm.study.problems import listed_problems
from fddlm.study.resources import Need
from fddlm.study.runs import Run
from fddlm.study.sources import software_hash, versions_hash
from fddlm.study.table_names import TABLES

try:
    STUDY = checked_config(config, ROOT / "workflow/schemas/config.yaml", workflow.configfiles)
    PROBLEMS = listed_problems(STUDY["problems"], {2: STUDY["grids"], 3: STUDY["ball"]["grids"]})
except InputError as error:
    raise WorkflowError(str(error)) from None

EXPERIMENTS = experiments(STUDY, PROBLEMS)
ENVIRONMENT = str(ROOT / "envs/environment.yaml")
# Not `ancient`: while an ancient input is made again, Snakemake overlooks changed params below it.
COMPILED = "results/compiled.json"
PINS = ROOT / "envs/requirements.txt"
REFERENCE = "results/references/{example}/case{case}"
TABLE_FILES = [f"results/tables/{name}.csv" for name in TABLES]


wildcard_constraints:
    example="|".join(BUILT_IN),
    experiment=r"\w{1,80}",
    problem=r"\w{1,60}",
    batch=r"[\w.+-]{1,80}",
    group=r"[\w.+-]{1,80}",
    element=r"[PQ][A-Z0-9-]{1,20}",
    case=r"\d{1,9}",


def code(module):
    return software_hash(f"fddlm.study.{module}", PINS)


def case_of(wildcards):
    return case_data(STUDY, wildcards.case)


def fitted_reference(example, case):
    if BUILT_IN[example].has_exact_solution:
        return []
    return [f"{REFERENCE}.npz".format(example=example, case=case)]


def solutions(experiment, batch="{batch}"):
    return [
        f"results/solves/{experiment}/{batch}/{member}.npz"
        for member in EXPERIMENTS[experiment].members
    ]


def all_solutions(experiment):
    return expand(solutions(experiment), batch=EXPERIMENTS[experiment].batches)


def outcomes(experiment, batches=None):
    return expand(
        f"results/solves/{experiment}/{{batch}}/outcomes.json",
        batch=batches or EXPERIMENTS[experiment].batches,
    )


def measured(experiment):
    return [f"results/errors/{experiment}/{group}.json" for group in EXPERIMENTS[experiment].groups]


def truth_of(experiment, run):
    if "file" not in run:
        return fitted_reference(run["example"], run.get("case"))
    if experiment not in PROBLEMS or PROBLEMS[experiment].has_exact:
        return []
    return all_solutions(f"{experiment}_reference")


def runs_of(experiment, batch):
    """Plain data, which Snakemake compares with that of the last run."""
    return [
        run | {"truth": next(iter(truth_of(experiment, run)), None)}
        for run in EXPERIMENTS[experiment].runs(batch)
    ]


def truths(runs):
    return sorted({run["truth"] for run in runs if run["truth"]})


def own_problem(experiment):
    return PROBLEMS.get(experiment.removesuffix("_reference"))


def problem_files(experiment):
    return own_problem(experiment).files if own_problem(experiment) else []


def solve_inputs(experiment):
    """A shifted grid takes its boundary values from the reference."""

    def files(wildcards):
        shifted = [run for run in runs_of(experiment, wildcards.batch) if "offset" in run]
        return problem_files(experiment) + truths(shifted)

    return files


def solve_runs(experiment):
    return lambda wildcards: runs_of(experiment, wildcards.batch)


def batches_of(wildcards):
    return EXPERIMENTS[wildcards.experiment].groups[wildcards.group]


def measured_runs(wildcards):
    return [run for batch in batches_of(wildcards) for run in runs_of(wildcards.experiment, batch)]


def measure_inputs(wildcards):
    return [
        *expand(solutions(wildcards.experiment), batch=batches_of(wildcards)),
        *truths(measured_runs(wildcards)),
        *problem_files(wildcards.experiment),
    ]


def errors_by_table():
    found = {}
    for name, experiment in EXPERIMENTS.items():
        if experiment.table is not None:
            found.setdefault(experiment.table, []).extend(measured(name))
    return found


def adaptive_runs(pattern, cases=None):
    return expand(pattern, example=STUDY["examples"], case=cases or STUDY["adaptive"]["cases"])


def reported(name, category, **labels):
    """A figure's two files, the PNG also in Snakemake's own report."""
    stem, caption = f"results/figures/{name}", str(ROOT / "workflow/report/figure.rst")
    labels = labels or {"figure": name}
    return [f"{stem}.pdf", report(f"{stem}.png", caption, category, labels=labels)]


def all_reported(names, category):
    return [file for name in names for file in reported(name, category)]
