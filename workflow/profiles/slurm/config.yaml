# snakemake --profile workflow/profiles/slurm
# Add your site's settings on the command line, as in
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 50
local-cores: 2 # grids, tables and figures are light, and stay on the submitting host
cores: 4 # of one submission, which is also how many small solves run side by side in it
group-components: [small=32]
retries: 2 # memory and run time grow with each attempt
latency-wait: 60
keep-going: true
rerun-incomplete: true
