"""The study: a reproduction of the experiments of the paper, with a verdict on each of its claims.

"The paper" is Alshehri, Boffi and Gastaldi, "Unfitted mixed finite element methods for elliptic
interface problems" (arXiv:2211.03443). The Snakemake workflow in `workflow/` calls one function of
this package in each job. Data go through the folders in this order:

    experiments/   decides what to solve, solves it and measures the errors, into JSON records
    tables/        turns the records into CSV and LaTeX tables
    claims/        judges the paper's claims on the tables
    figures/       draws the tables and the solutions
    report/        puts all of it on one HTML page

`jobs/` holds what the jobs need besides: the config, records, resource estimates and source hashes.
Start at `experiments/plan.py`. docs/pipeline.md describes the workflow for its users.

A job is rerun when any module that it imports changes. So nothing in `experiments/` may import from
the four folders after it, or an edit to a figure would rerun the solves.
"""
