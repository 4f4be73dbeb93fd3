"""The manual's tables of formats, columns and limits follow the code."""

from pathlib import Path

from blindtwins.readers import manual
from blindtwins.readers.tables import columns


def test_the_page_is_up_to_date():
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    assert all(f"<!-- {name} -->" in page for name in manual.tables())
    assert page == manual.refreshed(page), "run python -m blindtwins.readers.manual docs/formats.md"


def test_every_listed_name_means_its_own_column():
    for name, column in (columns.PIXEL | columns.SPECTRUM | columns.SUPERNOVA).items():
        for alias in (name, *column.aliases.split()):
            assert columns.recognise(alias.upper()).name == name
