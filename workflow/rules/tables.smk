# The tables of numbers, and the verdicts on them.


rule tables:
    """Write every table of numbers, as CSV and LaTeX."""
    input:
        errors=[path for paths in error_files_by_prefix().values() for path in paths],
        infsup=expand(rules.infsup.output[0], example=[*STUDY["examples"], *BEYOND]),
        references=expand(
            rules.reference.output.summary, example=STUDY["examples"], case=STUDY["cases"]
        ),
        steps=adaptive_files(rules.adaptive.output.steps),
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
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        errors=error_files_by_prefix(),
        code=code_hash("fddlm.study.tables.all_tables"),
    script:
        "../scripts/tables.py"


rule claims:
    """Give the verdict on each of the paper's claims."""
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
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        code=code_hash("fddlm.study.claims.verdicts"),
    script:
        "../scripts/claims.py"
