rule grid:
    """Choose the domain and the spacing. Cases share a grid that does not depend on M or N."""
    input:
        problem=problem_file,
        code=python_files,
    output:
        RESULTS / "grids/{study}{sigma2}{sweep}{M}{N}.nc",
    log:
        RESULTS / "logs/grids/{study}{sigma2}{sweep}{M}{N}.log",
    wildcard_constraints:
        study=one_of(STUDIES),
        sigma2=rf"(?:\.var{NUMBER})?",
        sweep=cases.sweep_pattern("."),
        M=r"(?:\.M\d+)?",
        N=r"(?:\.N\d+)?",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        identity=identity,
        options=grid_options,
        fingerprint=study_fingerprint,
    shell:
        "{params.python} -m gbsde.pipeline grid {input.problem:q} {params.options} -o {output:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"


rule solve:
    """Solve one case with the paper's θ-scheme, and store its fields."""
    input:
        grid=grid_file,
        code=python_files,
    output:
        RESULTS / "fields/{study}/theta{theta1}_{theta2}_M{M}_N{N}{sigma2}{sweep}.nc",
    log:
        RESULTS / "logs/fields/{study}/theta{theta1}_{theta2}_M{M}_N{N}{sigma2}{sweep}.log",
    wildcard_constraints:
        study=theta_studies(),
        theta1=NUMBER,
        theta2=NUMBER,
        M=r"\d+",
        N=r"\d+",
        sigma2=f"(?:_var{NUMBER})?",
        sweep=cases.sweep_pattern("_"),
    priority: lambda wildcards: resources_of(wildcards).priority
    group:
        lambda wildcards: resources_of(wildcards).group
    conda:
        CONDA
    threads: lambda wildcards: resources_of(wildcards).threads
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
        turns=1,  # for the SLURM profile, where the solves of a group run one after another
    params:
        python=python,
        identity=identity,
        code=python_options,
        fingerprint=study_fingerprint,
    shell:
        "{params.python} -m gbsde.pipeline solve {input.grid:q} -o {output:q}"
        " --theta {wildcards.theta1} {wildcards.theta2} --substeps {wildcards.M}"
        " --steps {wildcards.N} --threads {threads} {params.code}"
        " --fingerprint {params.fingerprint} --log {log:q}"


# One rule for each further engine, such as solve_implicit, and solve_own for those of users.
for kind, rule_name in SOLVE_RULES.items():

    rule:
        """Solve one case with another engine, and store its fields."""
        name:
            rule_name
        input:
            grid=grid_file,
            code=python_files,
        output:
            RESULTS / "fields/{study}/{scheme}{theta}{M}_N{N}{sigma2}{sweep}.nc",
        log:
            RESULTS / "logs/fields/{study}/{scheme}{theta}{M}_N{N}{sigma2}{sweep}.log",
        wildcard_constraints:
            study=one_of(study.name for study in studies_on(kind)),
            scheme=scheme_names(kind),
            theta=f"(?:_theta{NUMBER}_{NUMBER})?",
            M=r"(?:_M\d+)?",
            N=r"\d+",
            sigma2=f"(?:_var{NUMBER})?",
            sweep=cases.sweep_pattern("_"),
        priority: lambda wildcards: resources_of(wildcards).priority
        group:
            lambda wildcards: resources_of(wildcards).group
        conda:
            CONDA
        threads: lambda wildcards: resources_of(wildcards).threads
        resources:
            mem_mb=mem_mb,
            runtime=runtime,
            turns=1,  # for the SLURM profile, where the solves of a group run one after another
        params:
            python=python,
            identity=identity,
            code=python_options,
            scheme=scheme_options,
            fingerprint=study_fingerprint,
        shell:
            "{params.python} -m gbsde.pipeline solve {input.grid:q} -o {output:q}"
            " {params.scheme} --steps {wildcards.N} --threads {threads} {params.code}"
            " --fingerprint {params.fingerprint} --log {log:q}"


rule reference:
    """Solve to a tolerance, for a study that has no exact solution."""
    input:
        problem=problem_file,
        code=python_problem_files,
    output:
        RESULTS / "references/{study}{sigma2}{sweep}.nc",
    log:
        RESULTS / "logs/references/{study}{sigma2}{sweep}.log",
    wildcard_constraints:
        study=one_of(STUDIES),
        sigma2=rf"(?:\.var{NUMBER})?",
        sweep=cases.sweep_pattern("."),
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        identity=identity,
        options=reference_options,
        fingerprint=reference_fingerprint,
    shell:
        "{params.python} -m gbsde.pipeline reference {input.problem:q} {params.options}"
        " -o {output:q} --fingerprint {params.fingerprint} --log {log:q}"


rule price:
    """Price one claim, and simulate its hedge."""
    input:
        claim=claim_file,
        positions_and_quotes=claim_data,
    output:
        RESULTS / "prices/{claim}.nc",
    log:
        RESULTS / "logs/prices/{claim}.log",
    wildcard_constraints:
        claim=one_of(CLAIMS),
    conda:
        CONDA
    threads: lambda wildcards: resources_of(wildcards).threads
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        identity=identity,
        options=price_options,
        fingerprint=lambda wildcards: FINGERPRINTS.price(CLAIMS[wildcards.claim]),
    shell:
        "{params.python} -m gbsde.pipeline price {input.claim:q} {params.options} -o {output:q}"
        " --threads {threads} --fingerprint {params.fingerprint} --log {log:q}"


rule price_underlying:
    """Price one underlying of a portfolio. It is handed its own positions, and reads no table."""
    output:
        RESULTS / "portfolios/{portfolio}/{underlying}.nc",
    log:
        RESULTS / "logs/portfolios/{portfolio}/{underlying}.log",
    wildcard_constraints:
        portfolio=one_of(entry.name for entry in CONFIG.portfolios),
        underlying=r"\w+",
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        options=underlying_options,
        fingerprint=lambda wildcards: FINGERPRINTS.underlying(underlying_path(wildcards)),
    shell:
        "{params.python} -m gbsde.pipeline underlying {params.options} -o {output:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"
