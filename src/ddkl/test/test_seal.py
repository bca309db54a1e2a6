"""Sealed messages: who can read them, and that none counts twice."""

import pytest

from ddkl.distributed.seal import ForeignMessageError, Seal
from ddkl.errors import InputError


@pytest.fixture
def key(tmp_path):
    (tmp_path / "fleet.key").write_text("any thirty-two bytes will do for it")
    return tmp_path / "fleet.key"


def acquainted(key):
    alpha, bravo = Seal(key, "alpha"), Seal(key, "bravo")
    assert alpha.open("bravo", bravo.close(b"hello")) is None  # it might be from last week
    return alpha, bravo


def test_a_message_is_unreadable_and_counts_once(key):
    alpha, bravo = acquainted(key)
    first, second = alpha.close(b"my gradient"), alpha.close(b"my gradient")
    assert b"gradient" not in first and first != second
    opened = [bravo.open("alpha", each) for each in (first, first, second, first)]
    assert opened == [b"my gradient", None, b"my gradient", None]


def test_nothing_from_before_a_restart_counts_and_talk_resumes(key):
    alpha, _ = acquainted(key)
    old, restarted = alpha.close(b"old"), Seal(key, "bravo")
    assert restarted.open("alpha", old) is None
    assert alpha.open("bravo", restarted.close(b"back")) == b"back"
    assert restarted.open("alpha", alpha.close(b"new")) == b"new"


def test_another_key_another_name_and_any_change_are_refused(key):
    alpha, bravo = acquainted(key)
    sealed = alpha.close(b"payload")
    key.write_text("some other thirty-two bytes, or more")
    flipped = [sealed[:i] + bytes([sealed[i] ^ 1]) + sealed[i + 1 :] for i in range(len(sealed))]
    for forged in (b"", sealed[:-1], Seal(key, "alpha").close(b"x"), *flipped):
        with pytest.raises(ForeignMessageError):
            bravo.open("alpha", forged)
    with pytest.raises(ForeignMessageError):
        bravo.open("charlie", sealed)
    assert bravo.open("alpha", sealed) == b"payload"


def test_a_short_key_is_refused(key):
    key.write_text("secret")
    with pytest.raises(InputError, match="has 6 bytes, and needs at least 32"):
        Seal(key, "alpha")
