"""What the command shows, and the case that it writes for a data file."""

import os
import pty
import subprocess
from contextlib import suppress

import pytest
from click.testing import CliRunner

from krigeflow.core.progress import Progress
from krigeflow.pipeline.case_files import load_case
from krigeflow.pipeline.cli import displays, main
from krigeflow.pipeline.cli.phases import RULES_BY_PHASE, Phases
from krigeflow.pipeline.runner import watching
from support import interface
from support.workflow import CASE, FAILING_CANDIDATE, Project, tiny_table


def test_a_run_shows_its_stages_then_warnings_findings_and_the_report(tmp_path):
    candidates = [FAILING_CANDIDATE, *CASE["model"]["candidates"]]
    project = Project.create(tmp_path, model={"candidates": candidates}, plume={"threshold": 22})
    lines = project.run(verbose=False).output.splitlines()
    assert len(lines) <= 40
    announced = [line.partition("] ")[2] for line in lines if line.startswith("[")]
    assert set(RULES_BY_PHASE) - set(announced) == {"Filling gaps", "Indicators", "Flow"}
    assert sum(line.startswith("Warning: The candidate") for line in lines) == 1
    data, model, plume, _, report = lines[-5:]
    assert data.startswith("320 SIMULATED values of value from 8 stations")
    assert "separable" in model
    assert plume.startswith("The plume above 22")
    assert report.strip() == str(project.results / "report.html")

    again = project.run(verbose=False).output.splitlines()
    assert again[0].startswith("Nothing to be done")
    assert again[-5:-2] == [data, model, plume]
    assert "output_file\tdate" in project.run("--summary", verbose=False).output
    assert "rule fit_model:" in project.run("-n", "--forceall", verbose=False).output


def test_a_failure_is_the_last_thing_said_and_is_said_once(tmp_path):
    project = Project.create(tmp_path, tiny_table().assign(value=5.0))
    output = project.run(code=2, verbose=False).output
    assert output.count("Error") == 1
    assert "is constant" in output.splitlines()[-1]


def test_a_terminal_gets_bars(tmp_path):
    project, (ours, theirs), shown = Project.create(tmp_path), pty.openpty(), b""
    command = project.command("--until", "fit_model")
    terminal = {"stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command, cwd=tmp_path, **terminal) as run:
        os.close(theirs)
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
    assert run.returncode == 0
    assert "━" in shown.decode()
    assert "1 of 1 jobs" in shown.decode().rpartition("Fitting")[2]


def test_a_slow_job_gets_a_line_now_and_then(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(watching.VARIABLE, str(tmp_path))
    phases, lines, log = Phases(), displays.Lines(), "results/a/logs/validate_model-b.log"
    phases.plan({"validate_model": 4})
    phases.start(1, "validate_model", log)
    watching.ProgressFile(log).write(Progress("Folds", 23, 69))
    began = displays.time.monotonic()
    for second in range(3600):
        monkeypatch.setattr(displays.time, "monotonic", lambda now=began + second: now)
        lines.show(phases.all)
    said = capsys.readouterr().err.splitlines()
    assert said[1].endswith("Validating: 0 of 4 jobs, folds 23 of 69")
    assert 10 < len(said) < 25


def test_every_rule_belongs_to_a_stage():
    shown = {rule for rules in RULES_BY_PHASE.values() for rule in rules}
    # The last two exist only where a case has `each`.
    assert shown == set(interface.rules()) - {"all"} | {"write_overview", "refuse_entry"}


@pytest.fixture
def measurements(tmp_path):
    file = tmp_path / "my data: 2021.csv"
    tiny_table().rename(columns={"value": "O3"}).to_csv(file, index=False)
    return file


def init(folder, *arguments):
    return CliRunner().invoke(main, ["init", str(folder), *map(str, arguments)])


def test_init_writes_a_short_case_whose_suggestions_work(tmp_path, measurements):
    arguments = (tmp_path / "project", "--from", measurements, "--crs", "EPSG:32632")
    assert "320 values of O3 at 8 stations" in init(*arguments).output
    (path,) = (tmp_path / "project").iterdir()
    text = path.read_text()
    assert len(text.splitlines()) < 20
    assert load_case(path).data.files()[0].resolve() == measurements
    assert CliRunner().invoke(main, ["check", str(path)]).exit_code == 0
    path.write_text(text.replace("# plume:\n# ", "plume:\n"))
    assert load_case(path).plume.threshold == pytest.approx(23, abs=2)
    assert init(*arguments).exit_code == 2
    assert load_case(path).plume


def test_init_says_what_the_file_leaves_open_and_keeps_the_case_so_far(tmp_path):
    tiny_table().assign(other=1.5).rename(columns={"value": "NO2"}).to_csv(tmp_path / "two.csv")
    refusal = init(tmp_path, "--from", tmp_path / "two.csv", "--crs", "local")
    assert refusal.exit_code == 2
    assert "data.value" in refusal.output
    with (tmp_path / "two.yaml").open("a") as case:
        case.write("  value: NO2\n")
    assert CliRunner().invoke(main, ["check", str(tmp_path / "two.yaml")]).exit_code == 0
