import pytest

from gamtables.study.reading.file import declared_language


@pytest.mark.parametrize(
    ("content", "language"),
    [
        (b'[report]\nlanguage = "fr"\n', "fr"),
        (b'report = { language = "en" }\n[nonsense]\n', "en"),
        (b'[report]\nlanguage = "fr"\n[claims]\nhorizon = \n', "fr"),
        ('title = "été"\n[report]\nlanguage = "fr"\n'.encode("cp1252"), "fr"),
        (b'[report]\nlanguage = "de"\n', None),
        (b'[report]\nlanguage = ["fr"]\n', None),
        (b"report = 3\n", None),
        (b"\xff\xfe\x00", None),
    ],
)
def test_the_language_of_a_study_is_known_even_if_its_file_is_wrong(tmp_path, content, language):
    (tmp_path / "study.toml").write_bytes(content)
    assert declared_language(tmp_path / "study.toml") == language


def test_what_is_no_file_declares_no_language(tmp_path):
    assert [declared_language(path) for path in (tmp_path, tmp_path / "none.toml", "a\0b")] == [None, None, None]
