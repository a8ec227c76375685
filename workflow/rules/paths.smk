# The files under results/, and the functions that list the inputs and outputs of the rules.

from fddlm.study.tables.names import TABLES

# The mark that numba's cache is filled. It is not `ancient`, because Snakemake overlooks changed
# params downstream of an ancient input while that is made again.
COMPILED = "results/compiled.json"
REFERENCE_STEM = "results/references/{example}/case{case}"
TABLE_FILES = [f"results/tables/{name}.csv" for name in TABLES]


def reference_files(example, case):
    """List an example's reference solution, or nothing if it has an exact solution."""
    if BUILT_IN[example].has_exact_solution:
        return []
    return [f"{REFERENCE_STEM}.npz".format(example=example, case=case)]


def solution_files(experiment):
    """List the solutions of one batch, with {batch} left as a wildcard."""
    members = EXPERIMENTS[experiment].members
    return [f"results/solves/{experiment}/{{batch}}/{member}.npz" for member in members]


def all_solution_files(experiment):
    return expand(solution_files(experiment), batch=EXPERIMENTS[experiment].batches)


def outcome_files(experiment, batches=None):
    """List the records of the solves of some batches, or of all."""
    return expand(
        f"results/solves/{experiment}/{{batch}}/outcomes.json",
        batch=batches or EXPERIMENTS[experiment].batches,
    )


def error_files(experiment):
    return [f"results/errors/{experiment}/{group}.json" for group in EXPERIMENTS[experiment].groups]


def error_files_by_prefix():
    """List the errors of all experiments, by the prefix of the tables that they go into."""
    files = {}
    for name, experiment in EXPERIMENTS.items():
        if experiment.table_prefix is not None:
            files.setdefault(experiment.table_prefix, []).extend(error_files(name))
    return files


def adaptive_files(pattern, cases=None):
    """Expand a pattern over the examples, and over the given cases or all adaptive ones."""
    return expand(pattern, example=STUDY["examples"], case=cases or STUDY["adaptive"]["cases"])


def true_solution_file(experiment, run):
    """Return the solution that a run is measured against, or None if that needs no file."""
    if "file" not in run:
        files = reference_files(run["example"], run.get("case"))
    elif experiment in PROBLEMS and not PROBLEMS[experiment].has_exact:
        files = all_solution_files(f"{experiment}_reference")
    else:
        files = []  # the problem has an exact solution, or this run is its reference
    return files[0] if files else None


def true_solution_files(runs):
    return sorted({run["truth"] for run in runs if run["truth"]})


def problem_files(experiment):
    """List the user's files that an experiment reads."""
    problem = user_problem_of(experiment)
    return problem.files if problem else []


def solve_inputs(experiment):
    """Return the function that lists the inputs of a job of this experiment."""

    def inputs(wildcards):
        # Only a shifted grid needs the true solution to solve, for its boundary values.
        shifted = [run for run in runs_of(experiment, wildcards.batch) if "offset" in run]
        return problem_files(experiment) + true_solution_files(shifted)

    return inputs


def errors_inputs(wildcards):
    """List what a job of the rule `errors` reads, besides the outcomes of the solves."""
    return [
        *expand(solution_files(wildcards.experiment), batch=batches_of_group(wildcards)),
        *true_solution_files(runs_of_group(wildcards)),
        *problem_files(wildcards.experiment),
    ]


def figure_files(name, category, **labels):
    """List a figure's PDF and PNG. The PNG also goes into `snakemake --report`."""
    stem = f"results/figures/{name}"
    caption = str(ROOT / "workflow/report/figure.rst")
    png = report(f"{stem}.png", caption, category, labels=labels or {"figure": name})
    return [f"{stem}.pdf", png]


def all_figure_files(names, category):
    return [file for name in names for file in figure_files(name, category)]
