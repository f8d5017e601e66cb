import pytest

from gbsde import InputError
from gbsde.files.document import read_document


def test_a_tab_before_a_comment_and_a_name_like_a_date_are_read(write):
    text = "name: 2026-14-03\t# no date\nN: [4,\t8]\t\t# steps\n\t# alone\n"
    assert read_document(write(text)).data == {"name": "2026-14-03", "N": ["4", "8"]}


def test_in_a_merge_the_own_key_wins_and_then_the_first(write):
    text = "a: &a {x: 1, y: 1}\nb: &b {x: 2, y: 2, z: 2}\nc:\n  <<: [*a, *b]\n  y: 3\n"
    assert read_document(write(text)).data["c"] == {"x": "1", "y": "3", "z": "2"}
    with pytest.raises(InputError, match=r"line 4: c.<<: expected a mapping to merge"):
        read_document(write(text.replace("*b]", "b]")))
