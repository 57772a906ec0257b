"""The IOOS compliance-checker's CF test, which runs offline."""

import warnings
from functools import cache

import netCDF4


@cache
def _suite():
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()
    return suite


def cf_errors(path):
    """What the checker lists under "Errors", for the version of CF that the file declares."""
    from compliance_checker.base import BaseCheck

    with warnings.catch_warnings(), netCDF4.Dataset(path) as dataset:
        warnings.simplefilter("ignore")
        checker = "cf:" + dataset.Conventions.removeprefix("CF-")
        results, crashes = _suite().run_all(dataset, [checker])[checker]
    failed = [r for r in results if r.weight == BaseCheck.HIGH and r.value[0] < r.value[1]]
    return [f"{result.name}: {_messages(result)}" for result in failed] + [
        f"{check} crashed: {error!r}" for check, (error, _) in crashes.items()
    ]


def assert_cf_compliant(path):
    errors = cf_errors(path)
    assert not errors, f"{path} breaks CF:\n" + "\n".join(errors)


def _messages(result):
    return [*result.msgs, *(text for child in result.children for text in _messages(child))]
