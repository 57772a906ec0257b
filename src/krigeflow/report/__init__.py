"""One self-contained page about a case's results, for someone who is not a geostatistician."""

from krigeflow.report.page import Report, build_report, save_animation

__all__ = ["Report", "build_report", "save_animation"]
