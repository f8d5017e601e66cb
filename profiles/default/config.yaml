# Snakemake applies this to every run, over any --profile, so it holds this one setting only.
# The default scheduler solves an integer program before each job, which takes a quarter as long
# as a small solve. It pays only where temporary files are to be freed, and we have none.
scheduler: greedy
