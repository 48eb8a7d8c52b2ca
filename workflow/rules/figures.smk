rule draw_figures:
    """Every figure that a unit has the inputs for. Its record says why not the others."""
    input:
        inputs("stars", "galaxies", "summaries", "results", "null_tests"),
    output:
        folder=in_report(directory(f"{UNIT}/figures"), "{name}", patterns=["{name}.png"]),
        record=f"{WORK}/figures.json",
    log:
        f"{LOGS}/figures.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("figures"),
    params:
        settings=settings("models"),
        captions=Captions(),
        code=code("draw_figures"),
    script:
        "../../scripts/draw_figures.py"


rule comparison:
    """One figure and one table across the datasets and samples."""
    input:
        summaries=expand(f"{UNIT}/summary.json", unit=plan.units),
        results=products.paths_in([products.result_files(plan, u) for u in plan.units.values()]),
    output:
        png=in_report(f"{plan.output}/comparison/comparison.png", "comparison", "All datasets"),
        others=multiext(
            f"{plan.output}/comparison/comparison", ".pdf", ".csv", ".tex", ".md", ".txt"
        ),
        record=f"{SHARED}/work/comparison.json",
    log:
        f"{SHARED}/logs/comparison.log",
    conda:
        ENVIRONMENT
    resources:
        **resources_for("small"),
    params:
        settings={},
        captions=Captions("comparison"),
        code=code("comparison"),
    script:
        "../../scripts/comparison.py"


rule overview:
    """The page to send to colleagues, on which the report opens too."""
    input:
        records=products.final_records(plan),
    output:
        page=report(
            f"{plan.output}/overview.html", category="All datasets", labels={"figure": "overview"}
        ),
        record=f"{SHARED}/work/overview.json",
    log:
        f"{SHARED}/logs/overview.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings={},
        code=code("overview"),
    script:
        "../../scripts/overview.py"
