"""What runs a case as Snakemake jobs: their requests, receipts, locks, resources and clusters."""
