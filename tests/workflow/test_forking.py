"""Jobs that start and end at the same moment."""

import sys

from support.bundled import ROOT
from support.workflow import execute

MANY_AT_ONCE = """
import runpy, sys
from concurrent.futures import ThreadPoolExecutor

run_forked = runpy.run_path(sys.argv[1])["run_forked"]
with ThreadPoolExecutor(8) as pool:
    print(*pool.map(run_forked, ["0.py", "2.py"] * 50))
"""


def test_each_forked_job_reports_its_own_exit_code(tmp_path):
    for code in (0, 2):
        (tmp_path / f"{code}.py").write_text(f"raise SystemExit({code})")
    run = execute([sys.executable, "-c", MANY_AT_ONCE, ROOT / "workflow" / "forking.py"], tmp_path)
    assert run.output.split() == ["0", "2"] * 50
