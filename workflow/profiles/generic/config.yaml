# snakemake --profile workflow/profiles/generic
# For any scheduler: copy this folder, and edit its three scripts. They are written for PBS.
executor: cluster-generic
cluster-generic-submit-cmd: submit.sh
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: cancel.sh
jobs: 50
local-cores: 2
cores: 4
group-components: [small=32]
retries: 2
latency-wait: 60
keep-going: true
rerun-incomplete: true
max-status-checks-per-second: 1
