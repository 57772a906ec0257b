# Snakemake reads this by itself. Its usual scheduler starts a solver for each choice of jobs, which
# takes longer than many of ours do.
scheduler: greedy
