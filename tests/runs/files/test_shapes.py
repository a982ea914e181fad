"""The quick test of plain cells against the long patterns themselves."""

import pyarrow as pa
import pyarrow.compute as pc
from hypothesis import given
from hypothesis import strategies as st

from runs.files.shapes import DATE, MISSING, NUMBER, VALUE, matches

CELLS = st.one_of(
    st.text("0123456789-./ %", max_size=10),
    st.dates().map(str),
    st.floats().map(str),
    st.sampled_from(["", "date", "3 Mo", "Jan 2020", "65+", "$1,000", "2020Q1", "令和元年5月1日"]),
)


@given(st.lists(CELLS, max_size=12), st.sampled_from([NUMBER, DATE, VALUE, MISSING]))
def test_cells_have_a_shape_just_if_the_whole_pattern_says_so(texts, pattern):
    cells = pa.array(texts, pa.string())
    wanted = pc.match_substring_regex(cells, f"(?i)^(?:{pattern})$").to_pylist()
    assert matches(cells, pattern).tolist() == wanted
