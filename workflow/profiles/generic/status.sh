#!/bin/sh
# Print running, success or failed for the job $1.
record=.snakemake/cluster_logs/$1.exit # see submit.sh

report=$(qstat -f "$1" 2>&1)
code=$?
case "$code $report" in
    0*"job_state = "[FCX]* | 35\ * | *"has finished"* | 153\ * | *[Uu]"nknown "[Jj]ob*) ;;
    0*"job_state = H"*) # It waits until a person acts, so say so, once.
        told=.snakemake/cluster_logs/$1.held
        [ -e "$told" ] || echo "gbsde: warning: PBS holds job $1, and the run waits for it. See why" \
            "with 'qstat -f $1'. Release it with qrls, or delete it with qdel to have it retried." >&2
        touch "$told"
        echo running && exit ;;
    0*) echo running && exit ;;
    *) # The server did not answer. To call the job failed would start a second one beside it.
        [ -s "$record" ] || { echo "$report" >&2 && echo running && exit; } ;;
esac

# The job has ended. Ask its own record, which may be slow to appear, and then any history.
for pause in 0 1 4; do
    sleep $pause
    status=$(cat "$record" 2>/dev/null)
    [ "$status" ] || status=$(qstat -xf "$1" 2>/dev/null | sed -n 's/.*[Ee]xit_status = //p')
    [ "$status" ] && break
done
if [ "$status" = 0 ]; then echo success; else echo failed; fi
