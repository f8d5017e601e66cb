SOLVE = pipeline.rule("solve", "fields/{study}/{case}.nc")
REFERENCE = pipeline.rule("reference", "references/{name}.nc")
PRICE = pipeline.rule("price", "prices/{name}.nc")


rule solve:
    """Solve one case on its grid, and store the fields."""
    input:
        SOLVE.inputs,
    output:
        stamped=SOLVE.target,
    log:
        SOLVE.log,
    priority: SOLVE.priority
    group:
        SOLVE.group
    conda:
        pipeline.conda
    threads: SOLVE.threads
    resources:
        mem_mb=SOLVE.mem_mb,
        runtime=SOLVE.runtime,
    params:
        spec=SOLVE.spec,
    shell:
        COMMAND


rule reference:
    """Solve to a tolerance, for a study that has no exact solution."""
    input:
        REFERENCE.inputs,
    output:
        stamped=REFERENCE.target,
    log:
        REFERENCE.log,
    conda:
        pipeline.conda
    resources:
        mem_mb=REFERENCE.mem_mb,
        runtime=REFERENCE.runtime,
    params:
        spec=REFERENCE.spec,
    shell:
        COMMAND


rule price:
    """Price one claim, and simulate its hedge."""
    input:
        PRICE.inputs,
    output:
        stamped=PRICE.target,
    log:
        PRICE.log,
    conda:
        pipeline.conda
    resources:
        mem_mb=PRICE.mem_mb,
        runtime=PRICE.runtime,
    params:
        spec=PRICE.spec,
    shell:
        COMMAND
