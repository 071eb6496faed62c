import pytest

from krigflow.errors import InputError
from krigflow.inputs.variables import Variable
from krigflow.tables.decoding import decode_text, use_encoding
from krigflow.tables.reading import read_table

LABELS = [
    ("cp1251", "Windows-1251", ["сталь", "медь"]),
    ("koi8_r", "KOI8-R", ["алюминий", "бетон", "сталь"]),
    ("gbk", "GBK", ["钢", "铝", "铜"]),
    ("shift_jis", "Shift-JIS", ["表面", "アルミ", "ソフト"]),  # two of them hold the byte of a backslash
    ("euc_kr", "EUC-KR", ["강철", "구리"]),
    ("big5", "Big5", ["不鏽鋼", "鋁合金"]),
    ("cp1253", "Windows-1253", ["χάλυβας", "αλουμίνιο"]),
    ("cp1250", "Windows-1250", ["żelazo", "miedź", "mosiądz"]),
    *(
        ("cp1252", "Windows-1252", [word])
        for word in ("Größe", "µm", "°C", "é", "Ø", "ação", "kg/m³", "N·m", "€")
    ),
]


@pytest.fixture(autouse=True)
def detection():
    yield
    use_encoding(None)


@pytest.mark.parametrize(("encoding", "name", "labels"), LABELS)
def test_a_few_labels_are_read_rightly_and_the_guess_is_named(tmp_path, caplog, encoding, name, labels):
    rows = "".join(f"0.{row},{label},2\n" for row, label in enumerate(labels * 3))
    (tmp_path / "t.csv").write_bytes(f"a,kind,y\n{rows}".encode(encoding))
    assert read_table(tmp_path / "t.csv", ["y"]).texts("kind") == labels * 3
    assert f"line 2 is read as {name}" in caplog.text and "--encoding" in caplog.text
    definition = "[inputs]\nkind = { choices = [" + ", ".join(f'"{label}"' for label in labels) + "] }\n"
    assert decode_text(definition.encode(encoding), "d.toml") == definition


def test_known_names_and_choices_outweigh_a_wrong_guess(tmp_path):
    (tmp_path / "t.csv").write_bytes("记录,y\n1,2\n".encode("gbk"))  # as likely in Korean
    assert read_table(tmp_path / "t.csv", ["记录", "y"]).numbers("记录").tolist() == [1]
    (tmp_path / "t.csv").write_bytes("kind,y\n记录,2\n".encode("gbk"))
    kind = Variable(name="kind", choices=["other", "记录"])
    assert read_table(tmp_path / "t.csv", ["kind"]).coded([kind]).tolist() == [[1]]


def test_a_given_encoding_is_obeyed_without_a_warning(caplog, monkeypatch):
    monkeypatch.setenv("KRIGFLOW_ENCODING", "cp1250")
    assert decode_text("koń".encode("cp1250"), "t") == "koń"
    use_encoding("GB2312")
    assert decode_text("记录".encode("gbk"), "t") == "记录"
    assert decode_text("béton".encode(), "t") == "béton"
    assert not caplog.text
    with pytest.raises(InputError, match="read as GBK text, is damaged at byte 3"):
        decode_text("café,1".encode("cp1252"), "t")


@pytest.mark.parametrize("name", ["klingon", "base64", ""])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(InputError, match="Give one such as"):
        use_encoding(name)


def test_utf8_with_a_pasted_western_byte():
    assert decode_text("Größe, ".encode() + "20 °C".encode("cp1252"), "t") == "Größe, 20 °C"
