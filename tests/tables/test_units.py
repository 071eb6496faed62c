import pytest

from krigflow.errors import InputError
from krigflow.tables.frames import read_columns
from krigflow.tables.reading import read_table


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))

    def read(content, expected):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return read_table("~/t.csv", expected)

    return read


@pytest.mark.parametrize("heading", ["span", "span [m]", "span(m)", "span\uff08m\uff09"])
def test_a_name_with_a_unit_matches_a_heading_without(read, caplog, heading):
    assert read(f"{heading},y\n1.5,2\n", ["span (m)"]).numbers("span (m)").tolist() == [1.5]
    assert read_columns({heading: [1.5]}, "T").select(["span (m)"])[0].tolist() == [1.5]
    assert not caplog.text


def test_another_unit_is_refused(read):
    for content in "span (mm),y\n1500,2\n", "span,y\nmm,N\n1500,2\n":
        with pytest.raises(InputError, match=r"nothing is converted\. Give it in m\."):
            read(content, ["span (m)"]).numbers("span (m)")
    with pytest.raises(InputError, match=r"'P \(mW\)' is in another unit"):
        read_columns({"P (mW)": [1]}, "T").select(["P (MW)"])


def test_one_column_does_not_stand_for_two_names(read):
    names = ["T (inlet)", "T (outlet)"]
    assert not any(map(read("T,y\n1,2\n", names).has, names))
    with pytest.raises(InputError, match=r"no column 'T \(inlet\)'"):
        read_columns({"T": [1]}, "T").select(names)


def test_a_frames_unit_warns_unless_it_is_the_inputs(caplog):
    columns = read_columns({"span (mm)": [1]}, "T")
    columns.select(["span"], {"span": "mm"})
    assert not caplog.text
    columns.select(["span"], {"span": "m"})
    assert "'span (mm)' is taken for 'span', which is in m" in caplog.text
