import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlevm.devnet.api import bodies
from hlevm.errors import DecodeError


@given(st.text('[]{}"\\ é'), st.integers(bodies.MAX_DEPTH - 2, bodies.MAX_DEPTH + 2))
def test_only_brackets_outside_strings_count_as_depth(text, depth):
    value = text
    for level in range(depth):
        value = [text, value] if level % 2 else {text: value}
    if depth <= bodies.MAX_DEPTH:
        assert bodies.parse(json.dumps(value)) == value
    else:
        with pytest.raises(DecodeError, match="nested"):
            bodies.parse(json.dumps(value))


def test_text_is_measured_in_bytes():
    with pytest.raises(bodies.TooLarge):
        bodies.parse(f'"{"é" * (bodies.MAX_BYTES // 2)}"')
