#!/bin/sh
# Submit the job script $1, and print the job's id. Snakemake lists what it needs in the script.
set -eu
script=$1
need() { sed -n "s/^# properties = .*\"$1\": \([0-9][0-9]*\).*/\1/p" "$script"; }

# A PBS without job history forgets a job as it ends, so the job records its own exit status.
logs=.snakemake/cluster_logs
mkdir -p $logs
record=$(mktemp $logs/exit.XXXXXXXX)
{
    echo "#!/bin/sh"
    echo "trap 'exit 143' HUP INT TERM"
    echo "trap 'echo \$? > $record' EXIT" # by then the script is in the working folder
    cat "$script"
} > "$script.pbs"

id=$(qsub -V -j oe -o $logs/ \
    -l "select=1:ncpus=$(need threads):mem=$(need mem_mb)mb" \
    -l "walltime=$(($(need runtime) * 60))" "$script.pbs")
ln -sf "${record##*/}" "$logs/$id.exit"
echo "$id"
