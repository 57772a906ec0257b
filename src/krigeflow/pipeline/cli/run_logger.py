"""A Snakemake logger plugin that shows a run by its phases."""

import logging
import os
import sys
import threading
from tempfile import TemporaryDirectory
from typing import ClassVar

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from krigeflow.pipeline.cli.displays import Bars, Display, Lines
from krigeflow.pipeline.cli.interruption import was_interrupted
from krigeflow.pipeline.cli.phases import Phases
from krigeflow.pipeline.runner import watching

NAME = "krigeflow"
SECONDS_BETWEEN_LOOKS = 0.25
# The one thing that Snakemake says of a run before it announces the start.
PREAMBLE = "Assuming unrestricted shared filesystem usage"


def register() -> None:
    """Make `--logger krigeflow` known in this process."""
    registry = LoggerPluginRegistry()
    registry.register_plugin(registry.module_prefix + NAME, sys.modules[__name__])
    LogHandler.latest = None


class LogHandler(LogHandlerBase):
    """Passes Snakemake's words on until a run starts, so that its listings appear as they are."""

    latest: ClassVar["LogHandler | None"] = None
    writes_to_stream, writes_to_file = True, False
    has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.phases, self.executed, self.reached_the_end = Phases(), False, False
        self._display: Display | None = None
        self._ended = threading.Event()
        asked = self.common_settings
        self._passive = bool(asked.dryrun or asked.quiet or asked.printshellcmds or asked.debug_dag)
        if not self._passive:
            self._scratch = TemporaryDirectory(prefix="krigeflow-")
            os.environ[watching.VARIABLE] = self._scratch.name
        LogHandler.latest = self

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        if event == LogEvent.WORKFLOW_STARTED and not (self._passive or self._display):
            self.executed, self._display = True, Bars() if sys.stderr.isatty() else Lines()
            threading.Thread(target=self._keep_showing, daemon=True).start()
        if self._display is None:
            if not self._passive and record.getMessage().startswith(PREAMBLE):
                return
            stream = sys.stdout if self.common_settings.stdout else sys.stderr
            print(self.format(record), file=stream, flush=True)
            return
        self._follow(event, vars(record))
        # The jobs that an interruption ends have not failed.
        if record.levelno >= logging.WARNING and not was_interrupted():
            self._display.say(self.format(record))
        self._display.show(self.phases.all)

    def close(self) -> None:
        assert self.lock
        with self.lock:
            if not (self._passive or self._ended.is_set()):
                self._ended.set()
                if self._display:
                    self._display.close()
                del os.environ[watching.VARIABLE]
                self._scratch.cleanup()
        super().close()

    def _follow(self, event: object, fields: dict) -> None:
        if event == LogEvent.RUN_INFO and "stats" in fields:
            self.phases.plan(fields["stats"])
        elif event == LogEvent.JOB_INFO and fields["log"]:
            self.phases.start(fields["jobid"], fields["rule_name"], fields["log"][0])
        elif event == LogEvent.JOB_INFO:
            self.reached_the_end |= fields["rule_name"] == "all"
        elif event == LogEvent.JOB_FINISHED:
            self.phases.end(fields["job_id"], succeeded=True)
        elif event == LogEvent.JOB_ERROR:
            self.phases.end(fields["jobid"], succeeded=False)

    def _keep_showing(self) -> None:
        assert self.lock and self._display
        while not self._ended.wait(SECONDS_BETWEEN_LOOKS):
            with self.lock:
                if not self._ended.is_set():
                    self._display.show(self.phases.all)
