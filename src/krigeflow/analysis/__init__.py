"""What a case file does, for a notebook: datasets in, datasets and tables out."""

from krigeflow.analysis.analysis import Analysis
from krigeflow.analysis.fitting import analyse
from krigeflow.analysis.reading import read

__all__ = ["Analysis", "analyse", "read"]
