"""Where the workflow and the examples are: inside an installed wheel, or in the checkout."""

from pathlib import Path


def shipped_folder() -> Path:
    package = Path(__file__).parents[1]
    return package / "_shipped" if (package / "_shipped").is_dir() else package.parents[1]
