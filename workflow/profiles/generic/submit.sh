#!/bin/sh
# Submit the job script $1, and print the job's id. Snakemake lists what it needs in the script.
set -eu
script=$1
need() { sed -n "s/^# properties = .*\"$1\": \([0-9][0-9]*\).*/\1/p" "$script"; }

mkdir -p .snakemake/cluster_logs
qsub -V -j oe -o .snakemake/cluster_logs/ \
    -l "select=1:ncpus=$(need threads):mem=$(need mem_mb)mb" \
    -l "walltime=$(($(need runtime) * 60))" "$script"
