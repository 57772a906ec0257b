"""Inputs on which fuzzing once got something other than a clear refusal."""

import pytest

from krigeflow.errors import KrigeflowError


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("station,time,v\nA,3,1", {"time_format": "months since 1990-\x181-1"}, "not an origin"),
        ("station,date,hour,v\nA,2020-01-01,1,1\nA,2020-01-01,1e999,2", {}, "is not a time"),
    ],
)
def test_is_refused_clearly(read, text, keys, message):
    with pytest.raises(KrigeflowError, match=message):
        read(text, **keys)
