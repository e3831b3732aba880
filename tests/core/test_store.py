import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlevm.core.state.store import Groups, History, Store, Table

steps = st.lists(
    st.tuples(st.sampled_from(["set", "delete", "checkpoint", "commit", "rollback"]), st.integers(0, 3))
)


@given(steps)
def test_checkpoints_behave_like_copies(steps):
    store = Store()
    table, groups = Table[int, int](store, "table"), Groups[None, int, int](store, "groups")
    model, copies = {}, []
    for position, (step, key) in enumerate(steps):
        if step == "set":
            table[key] = model[key] = position
            groups.put(None, key, position)
        elif step == "delete":
            table.pop(key, None)
            groups.remove(None, key)
            model.pop(key, None)
        elif step == "checkpoint":
            copies.append((store.checkpoint(), dict(model)))
        elif key < len(copies):
            checkpoint, copy = copies[key]
            with store.as_of(checkpoint):
                assert dict(table) == copy
            getattr(store, step)(checkpoint)
            model = copy if step == "rollback" else model
            del copies[key:]
        assert dict(table) == model
        assert list(groups[None].items()) == sorted(model.items())


def test_atomic_undoes_a_block_that_raises():
    store = Store()
    history = History[str, str](store, "history")
    history.append("a", "kept")

    def fail():
        with store.atomic():
            history.append("a", "undone")
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    assert history.since("a") == ["kept"]


def test_what_a_hook_loads_survives_a_rollback_and_ensure_loads_nothing():
    store, asked = Store(), []
    table = Table[str, int](store, "table")

    def load(key):
        if key not in asked:
            asked.append(key)
            with store.from_the_start():
                if key == "remote":
                    table[key] = 7

    table.on_touch = load
    checkpoint = store.checkpoint()
    table.ensure("remote", 0)
    table.ensure("new", 0)
    assert asked == []
    table["remote"] += 1
    assert (table["remote"], table["new"]) == (8, 0)

    store.rollback(checkpoint)
    assert (table["remote"], "new" in table) == (7, False)
