# A manifest holds the fingerprint of outputs that cannot hold it themselves, and their hashes.


rule aggregate:
    """Measure the errors of all fields, fit the rates, and list the prices."""
    input:
        fields=stored_files("fields"),
        references=stored_files("references"),
        prices=stored_files("prices"),
        portfolios=stored_files("portfolios"),
    output:
        manifest=RESULTS / "receipts/aggregate.json",
        csv=report(
            csv_files(cases.aggregate_names(CONFIG)),
            category="Numbers",
            caption="../report/numbers.rst",
        ),
    log:
        RESULTS / "logs/aggregate.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        config=config_json,
        expected=expected_json,
        portfolios=portfolios_json,
        fingerprint=lambda wildcards: FINGERPRINTS.aggregate,
    shell:
        "{params.python} -m gbsde.pipeline aggregate {output:q} --config {params.config:q}"
        " --expect {params.expected:q} --portfolios {params.portfolios:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"


rule compare:
    """Compare the errors and rates with published ones, and with another implementation's."""
    input:
        ours=rules.aggregate.output,
        theirs=lambda wildcards: own_files(*CONFIG.comparison_files),
    output:
        manifest=RESULTS / "receipts/compare.json",
        csv=report(
            csv_files(cases.comparison_names(CONFIG)),
            category="Numbers",
            caption="../report/numbers.rst",
        ),
    log:
        RESULTS / "logs/compare.log",
    localrule: True
    conda:
        CONDA
    resources:
        mem_mb=mem_mb,
        runtime=runtime,
    params:
        python=python,
        config=config_json,
        fingerprint=lambda wildcards: FINGERPRINTS.compare,
    shell:
        "{params.python} -m gbsde.pipeline compare {output:q} --config {params.config:q}"
        " --fingerprint {params.fingerprint} --log {log:q}"
