GRID = pipeline.rule("grid", "grids/{name}.nc")


rule grid:
    """Choose the domain and the spacing for a study."""
    input:
        GRID.inputs,
    output:
        stamped=GRID.target,
    log:
        GRID.log,
    localrule: True
    conda:
        pipeline.conda
    resources:
        mem_mb=GRID.mem_mb,
        runtime=GRID.runtime,
    params:
        spec=GRID.spec,
    shell:
        COMMAND
