rule tables:
    """Every table of numbers, as CSV and LaTeX."""
    input:
        errors=[path for paths in errors_by_table().values() for path in paths],
        infsup=expand(rules.infsup.output[0], example=[*STUDY["examples"], *BEYOND]),
        references=expand(
            rules.reference.output.summary, example=STUDY["examples"], case=STUDY["cases"]
        ),
        steps=adaptive_runs(rules.adaptive.output.steps),
        contrasts=expand(rules.adaptive_contrasts.output[0], element=STUDY["adaptive"]["elements"]),
    output:
        [report(path, category="Tables") for path in TABLE_FILES],
        expand("results/tables/{name}.tex", name=TABLES),
    log:
        "results/logs/tables.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(little),
        runtime=minutes(little),
    params:
        errors=errors_by_table(),
        code=code("experiment_tables"),
    script:
        "../scripts/tables.py"


rule claims:
    """The verdict on each of the paper's claims."""
    input:
        TABLE_FILES,
    output:
        report("results/tables/claims.csv", category="Tables"),
        "results/tables/claims.tex",
    log:
        "results/logs/claims.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(little),
        runtime=minutes(little),
    params:
        code=code("verdicts"),
    script:
        "../scripts/claims.py"
