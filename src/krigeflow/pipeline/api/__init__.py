"""What a case file does, for a notebook: datasets in, datasets and tables out."""

from krigeflow.pipeline.api.analysis import Analysis
from krigeflow.pipeline.api.fitting import analyse
from krigeflow.pipeline.api.reading import read

__all__ = ["Analysis", "analyse", "read"]
