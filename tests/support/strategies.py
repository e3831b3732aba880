"""Hypothesis strategies for any declared action or precompile call."""

from typing import get_args

from hypothesis import strategies as st

from hlevm.protocol import abi, actions

addresses = st.binary(min_size=20, max_size=20).map(lambda raw: "0x" + raw.hex())


def values(annotation):
    if annotation is abi.Address:
        return addresses
    if annotation in (bool, str):
        return st.booleans() if annotation is bool else st.text(max_size=60)
    low, high = get_args(annotation)[1].bounds
    return st.sampled_from([low, high]) | st.integers(low, high)


def instances(record):
    drawn = st.fixed_dictionaries({name: values(kind) for name, kind in abi.fields(record).items()})
    if record is actions.OutcomeOperation:
        unused = {0: {"question": 0}, 1: {"question": 0}, 2: {"outcome": 0}, 3: {}}
        drawn = drawn.map(lambda fields: fields | unused[fields["operation"]])
    return drawn.map(lambda fields: record(**fields))


any_action = st.one_of([instances(action) for action in actions.BY_ID.values()])
