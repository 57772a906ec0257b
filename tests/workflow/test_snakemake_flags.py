"""Snakemake's own flags, a workflow around ours, and a Snakemake that lacks what we adapt."""

import os
import shutil
import sys

import pytest

from krigeflow.store.files.locks import locked
from support.bundled import ROOT
from support.workflow import NO_REPORT, Project, execute, manual_example, tiny_table

SNAKEMAKE = (sys.executable, "-m", "snakemake", "--cores", "2")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    project = Project.create(tmp_path_factory.mktemp("flags"), tiny_table(days=20))
    project.run(*NO_REPORT)
    return project


@pytest.fixture
def finished(original, tmp_path):
    """The same project, put back afterwards as it was."""
    shutil.copytree(original.folder, tmp_path / "kept")
    yield original
    shutil.rmtree(original.folder)
    shutil.copytree(tmp_path / "kept", original.folder)


@pytest.mark.parametrize(
    "flags", [["--list-conda-envs"], ["--summary"], ["-n"], ["--delete-all-output", "-n"]]
)
def test_only_an_executing_run_changes_anything(finished, flags):
    finished.change(kriging={"grid": None})
    before = finished.written("**/*")
    # Without conda, the first of these fails, but only after the point where it did harm.
    execute(finished.command(*flags), finished.folder)
    assert finished.written("**/*") == before


def test_deleting_the_results_respects_another_runs_lock(finished):
    with locked(finished.results / "work" / "run.lock"):
        assert "Another run is at work" in finished.run("--delete-all-output", code=3).output
    assert (finished.results / "model.yaml").exists()
    finished.run("--delete-all-output")
    assert not (finished.results / "model.yaml").exists()


def test_touch_makes_what_exists_current_and_no_more(finished):
    finished.change(kriging={"window": "1 d"})
    maps = finished.maps()
    assert "krige_period" in finished.run("--touch", *NO_REPORT).jobs
    assert finished.run().jobs == ["write_report"]
    finished.assert_maps(maps)


def test_new_dates_on_unchanged_scripts_make_no_job_due(tmp_path):
    for part in ("scripts", "workflow", "envs"):
        shutil.copytree(ROOT / part, tmp_path / "installed" / part)
    snakefile = shutil.copy(ROOT / "Snakefile", tmp_path / "installed")
    Project.create(tmp_path, tiny_table(days=20))
    command = [*SNAKEMAKE, "-s", snakefile, "--config", "cases=tiny.yaml", "--until", "fit_model"]
    assert "fit_model" in execute(command, tmp_path).jobs
    for script in (tmp_path / "installed" / "scripts").glob("*.py"):
        script.touch()
    again = execute(command, tmp_path)
    assert (again.code, again.jobs) == (0, [])
    with (tmp_path / "installed" / "scripts" / "fit_model.py").open("a") as script:
        script.write("\n# Changed.\n")
    assert "fit_model" in execute(command, tmp_path).jobs


def test_a_workflow_around_ours_keeps_its_environment_and_interpreter(tmp_path):
    project = Project.create(tmp_path, tiny_table(days=20))
    (tmp_path / "my tools").symlink_to(sys.prefix)
    python = tmp_path / "my tools" / "bin" / "python"
    module = manual_example("module krigeflow", project).partition("rule publish")[0]
    (tmp_path / "Snakefile").write_text(
        f"{module}\nimport sys\nopen('interpreter', 'w').write(sys.executable)\n"
        "rule during:\n"
        "    output: 'environments'\n"
        "    run:\n"
        "        shell('env > {output}')\n"
        "rule after:\n"
        "    default_target: True\n"
        "    input: 'environments', 'kriged/tiny/observations.nc'\n"
        "    shell: 'env >> environments'\n"
    )
    run = execute([python, *SNAKEMAKE[1:]], tmp_path)
    assert run.code == 0, run.output
    assert "PYTHONSAFEPATH" not in (tmp_path / "environments").read_text()
    assert (tmp_path / "interpreter").read_text() == str(python)


def test_a_snakemake_without_a_private_part_gives_one_warning_and_the_same_maps(original, tmp_path):
    (tmp_path / "patch").mkdir()
    (tmp_path / "patch" / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'krigeflow' in sys.orig_argv:\n"
        "    import snakemake.api, snakemake.workflow\n"
        "    del snakemake.workflow.DbPersistence\n"
    )
    lacking = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "patch")}}
    # Each job now starts an interpreter, so the model is taken over.
    project = Project(shutil.copytree(original.folder, tmp_path / "copy"))
    shutil.rmtree(project.folder / ".snakemake")
    shutil.rmtree(project.results / "field")
    (project.results / "work" / "notes" / "gather_maps.json").unlink()
    output = project.run(verbose=False, **lacking).output
    assert output.count("this release of Snakemake has no") == 1
    project.assert_maps(original.maps())
    assert project.run(**lacking).jobs == []
    project.write_values(tiny_table().assign(value=5.0))
    assert "is constant" in project.run(code=2, **lacking).output
