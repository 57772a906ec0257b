"""What some tests need beyond the checkout: a skip on a user's machine, a failure under CI."""

import os
import shutil

import pytest

from support.bundled import ROOT


def unavailable(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared_data(*parts):
    """A path under ../shared/data, the real files that may not be bundled."""
    path = ROOT.parent.joinpath("shared", "data", *parts)
    if not path.exists():
        unavailable(f"needs {'/'.join(('../shared/data', *parts))}")
    return path


def program(name):
    return shutil.which(name) or unavailable(f"needs the program {name} on the PATH")
