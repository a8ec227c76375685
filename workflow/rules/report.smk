# The report, which is the last step.


rule report_page:
    """Write one self-contained page with the claims, the figures and the provenance."""
    input:
        rules.plot_experiments.output,
        rules.plot_meshes.output,
        rules.plot_beyond.output,
        rules.plot_adaptive.output,
        expand(rules.plot_example.output, example=STUDY["examples"]),
        expand(rules.plot_problem.output, problem=PROBLEMS),
        tables=[*TABLE_FILES, rules.claims.output[0]],
        records=[
            *rules.tables.input,
            *(path for name in EXPERIMENTS for path in outcome_files(name)),
        ],
    output:
        report("results/report/index.html", category="Report"),
    log:
        "results/logs/report.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for(light_work),
        runtime=minutes_for(light_work),
    params:
        config=STUDY,
        experiments=list(EXPERIMENTS),
        problems={slug: problem.name for slug, problem in PROBLEMS.items()},
        repository=str(ROOT),
        code=code_hash("fddlm.study.report.page"),
    script:
        "../scripts/report_page.py"
