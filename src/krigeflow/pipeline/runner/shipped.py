"""Where the workflow and the examples are: inside an installed wheel, or in the checkout."""

from pathlib import Path


def shipped_folder() -> Path:
    package = Path(__file__).parents[2]
    return package / "_shipped" if (package / "_shipped").is_dir() else package.parents[1]


# For a workflow that uses this one as a module.
SNAKEFILE = str(shipped_folder() / "Snakefile")
