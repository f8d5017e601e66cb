AGGREGATE = pipeline.rule("aggregate", "receipts/aggregate.json")
COMPARE = pipeline.rule("compare", "receipts/compare.json")


rule aggregate:
    """Check the stamp of every field, measure its errors, and fit the rates."""
    input:
        AGGREGATE.inputs,
    output:
        report(AGGREGATE.files(), category="Numbers", caption="../report/numbers.rst"),
        stamped=AGGREGATE.target,
    log:
        AGGREGATE.log,
    localrule: True
    conda:
        pipeline.conda
    resources:
        mem_mb=AGGREGATE.mem_mb,
        runtime=AGGREGATE.runtime,
    params:
        spec=AGGREGATE.spec,
    shell:
        COMMAND


rule compare:
    """Hold the errors and rates against print, and against another implementation."""
    input:
        COMPARE.inputs,
    output:
        report(COMPARE.files(), category="Numbers", caption="../report/numbers.rst"),
        stamped=COMPARE.target,
    log:
        COMPARE.log,
    localrule: True
    conda:
        pipeline.conda
    resources:
        mem_mb=COMPARE.mem_mb,
        runtime=COMPARE.runtime,
    params:
        spec=COMPARE.spec,
    shell:
        COMMAND
