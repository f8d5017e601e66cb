rule tables:
    """Lay the tables out as Markdown and as LaTeX, and write the verdict."""
    input:
        numbers=all_numbers(),
    output:
        manifest=RESULTS / "receipts/tables.json",
        tables=report(
            in_results(table_files(CONFIG)),
            category="Tables",
            caption="../report/table.rst",
        ),
        verdict=report(
            RESULTS / "tables/verdict.md", category="Tables", caption="../report/table.rst"
        ),
        short_verdict=RESULTS / "tables/verdict.txt",
    log:
        RESULTS / "logs/tables.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        config=config_json,
        fingerprint=lambda wildcards: FINGERPRINTS.report(),
    shell:
        "{params.python} -m gbsde.pipeline tables {output:q} --config {params.config:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"


rule figure:
    """Draw one figure, from stored fields or from the CSV files."""
    input:
        shown=figure_inputs,
        style=lambda wildcards: own_files(*CONFIG.style_files),
    output:
        manifest=RESULTS / "receipts/figures/{name}.json",
        png=report(
            RESULTS / "figures/{name}.png", category="Figures", caption="../report/figure.rst"
        ),
        pdf=RESULTS / "figures/{name}.pdf",
    log:
        RESULTS / "logs/figures/{name}.log",
    wildcard_constraints:
        name=one_of(FIGURES),
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        config=config_json,
        caption=lambda wildcards: FIGURES[wildcards.name].caption,
        fingerprint=lambda wildcards: FINGERPRINTS.report(drawn_files(wildcards)),
    shell:
        "{params.python} -m gbsde.pipeline figure {output:q} --config {params.config:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"


rule page:
    """Put the verdict, tables, figures and provenance on one page, and the section in LaTeX."""
    input:
        numbers=all_numbers(),
        tables=rules.tables.output,
        figures=expand(rules.figure.output, name=FIGURES),
        described=described_files,
    output:
        manifest=RESULTS / "receipts/page.json",
        html=report(RESULTS / "report.html", category="Report", caption="../report/page.rst"),
        section=RESULTS / "section.tex",
        macros=RESULTS / "numbers.tex",
    log:
        RESULTS / "logs/page.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        config=config_json,
        fingerprint=lambda wildcards: FINGERPRINTS.report(),
    shell:
        "{params.python} -m gbsde.pipeline page {output:q} --config {params.config:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"


rule complete:
    """Fail if an underlying could not be priced, now that the report of the others is written."""
    input:
        numbers=all_numbers(),
        page=rules.page.output,
    output:
        manifest=RESULTS / "receipts/complete.json",
    log:
        RESULTS / "logs/complete.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        config=config_json,
        fingerprint=lambda wildcards: FINGERPRINTS.report(),
    shell:
        "{params.python} -m gbsde.pipeline complete {output:q} --config {params.config:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"
