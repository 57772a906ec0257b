from job import Job
from krigeflow.kriging import DualFunction
from krigeflow.storage.dual import write_dual_function

with Job(snakemake) as job:
    kriger, origin = job.predictor.residual.kriger, job.predictor.parts.trend.origin
    function = DualFunction.through(kriger.model, kriger.samples, kriger.drift)
    write_dual_function(function, snakemake.output.function, job.provenance, origin)
