from job import Job
from krigeflow.methods.detrend import Trend
from krigeflow.store.files.tables import read_json
from krigeflow.validation import validated_candidate

with Job(snakemake) as job:
    stored = read_json(snakemake.input.fold_trends)["trends"]
    candidate = validated_candidate(
        job.read_candidate(snakemake.input.candidate),
        job.stored.validated,
        job.stored.trend,
        job.settings,
        {key: Trend.from_dict(trend) for key, trend in stored.items()},
    )
    job.write_candidate(candidate, snakemake.output.candidate)
