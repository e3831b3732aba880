import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlevm import depth_limit
from hlevm.errors import DecodeError

texts = st.text('[]{}"\\aé', max_size=6)
values = st.recursive(texts, lambda inner: st.lists(inner) | st.dictionaries(texts, inner))


def depth(value):
    if isinstance(value, str):
        return 0
    return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)


@given(values)
def test_the_depth_is_that_of_the_parsed_value(value):
    text = json.dumps([value], ensure_ascii=False)
    depth_limit.check(text, "It", depth(value) + 1)
    with pytest.raises(DecodeError, match="nested"):
        depth_limit.check(text.encode(), "It", depth(value))
