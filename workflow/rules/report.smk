TABLES = pipeline.rule("tables", "receipts/tables.json")
FIGURE = pipeline.rule("figure", "receipts/figures/{name}.json")
PAGE = pipeline.rule("page", "receipts/page.json")


rule tables:
    """Lay the tables out as Markdown and as LaTeX."""
    input:
        TABLES.inputs,
    output:
        report(TABLES.files(), category="Tables", caption="../report/table.rst"),
        stamped=TABLES.target,
    log:
        TABLES.log,
    localrule: True
    conda:
        pipeline.conda
    resources:
        mem_mb=TABLES.mem_mb,
        runtime=TABLES.runtime,
    params:
        spec=TABLES.spec,
    shell:
        COMMAND


rule figure:
    """Draw one figure."""
    input:
        FIGURE.inputs,
    output:
        report(
            f"{pipeline.folder}/figures/{{name}}.png",
            category="Figures",
            caption="../report/figure.rst",
        ),
        f"{pipeline.folder}/figures/{{name}}.pdf",
        stamped=FIGURE.target,
    log:
        FIGURE.log,
    localrule: True
    conda:
        pipeline.conda
    resources:
        mem_mb=FIGURE.mem_mb,
        runtime=FIGURE.runtime,
    params:
        spec=FIGURE.spec,
        caption=pipeline.caption,
    shell:
        COMMAND


rule page:
    """Put the verdict, tables, figures and provenance on one self-contained page."""
    input:
        PAGE.inputs,
    output:
        report(PAGE.files(), category="Report", caption="../report/page.rst"),
        stamped=PAGE.target,
    log:
        PAGE.log,
    localrule: True
    conda:
        pipeline.conda
    resources:
        mem_mb=PAGE.mem_mb,
        runtime=PAGE.runtime,
    params:
        spec=PAGE.spec,
    shell:
        COMMAND
