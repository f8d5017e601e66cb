#!/bin/sh
# Cancel the jobs whose ids are given.
qdel "$@"
