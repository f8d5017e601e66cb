#!/bin/sh
# Print running, success or failed for the job $1.
for pause in 2 10 0; do # a busy scheduler may not answer at once
    if report=$(qstat -xf "$1"); then
        case "$report" in
            *"job_state = F"*"Exit_status = 0"*) echo success ;;
            *"job_state = F"*) echo failed ;;
            *) echo running ;;
        esac
        exit
    fi
    sleep $pause
done
echo failed
