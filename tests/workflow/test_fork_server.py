"""Jobs forked from the server."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from krigeflow.core.tasks import usable_cores
from krigeflow.pipeline.runner.fork_server import ForkServer


@pytest.fixture(scope="module")
def server():
    return ForkServer()


def test_jobs_that_end_at_the_same_moment_each_report_their_own_exit_code(server, tmp_path):
    for code in (0, 2):
        (tmp_path / f"{code}.py").write_text(f"raise SystemExit({code})")
    with ThreadPoolExecutor(8) as pool:
        codes = pool.map(server.run, [str(tmp_path / f"{code}.py") for code in (0, 2)] * 50)
    assert list(codes) == [0, 2] * 50


@pytest.mark.parametrize(
    ("text", "code"), [("1 / 0", 1), ("import os; os.kill(os.getpid(), 9)", -9), ("", 0)]
)
def test_a_job_that_breaks_or_is_killed_is_a_failure(server, tmp_path, text, code):
    (tmp_path / "job.py").write_text(text)
    assert server.run(str(tmp_path / "job.py")) == code


def test_a_job_gets_the_current_folder_and_environment_but_no_module_from_there(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "numpy.py").write_text("raise SystemExit(7)")
    (tmp_path / "job.py").write_text("import numpy, os; open('seen', 'x').write(os.environ['A'])")
    server, before = ForkServer(), dict(os.environ)
    assert server.run("job.py") == 1
    assert dict(os.environ) == before
    (tmp_path / "seen").unlink(missing_ok=True)
    monkeypatch.setenv("A", "set later")
    assert server.run("job.py") == 0
    assert (tmp_path / "seen").read_text() == "set later"


def test_no_more_jobs_run_at_once_than_there_are_cores(server, tmp_path):
    cores, script = usable_cores(), tmp_path / "job.py"
    script.write_text(
        "import os, pathlib, time\n"
        f"own = pathlib.Path({str(tmp_path)!r}, f'{{os.getpid()}}.running')\n"
        "own.touch()\ntime.sleep(0.05)\n"
        "count = len(list(own.parent.glob('*.running')))\n"
        f"own.unlink()\nraise SystemExit(count > {cores})"
    )
    with ThreadPoolExecutor(4 * cores) as pool:
        assert not any(pool.map(server.run, [str(script)] * 8 * cores))


def test_jobs_that_wait_do_not_start_after_an_interruption(tmp_path):
    (tmp_path / "first.py").write_text("raise KeyboardInterrupt")
    (tmp_path / "next.py").write_text(f"open({str(tmp_path / 'started')!r}, 'x')")
    server = ForkServer()
    assert [server.run(str(tmp_path / name)) for name in ("first.py", "next.py")] == [130, 130]
    assert not (tmp_path / "started").exists()
