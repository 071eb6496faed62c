import html
import re

from hypothesis import given, settings, strategies as st
from markdown_it import MarkdownIt

from krigflow.report.markdown import LONGEST_TEXT, literal, table

RENDERER = MarkdownIt("commonmark").enable(["table", "strikethrough"])
PIECES = ["<b>", "![x](y)", "[a](b)", "&amp;", "**", "~~", "a", "1.", " ", "\n", *"|`\\_#$-"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_a_renderer_shows_any_text_as_it_was_written(text):
    page = RENDERER.render(table([text, "next"], [[text, 0.123456789]]))
    cells = re.findall(r"<t[hd]>(.*?)</t[hd]>", page)
    assert not any("<" in cell for cell in cells)
    flat = " ".join(text.split())
    assert [html.unescape(cell) for cell in cells] == [flat, "next", flat, "0.12346"]


def test_long_text_is_cut():
    assert len(literal("a" * 10_000)) == LONGEST_TEXT
