from blindtwins.readers.tables import columns


def test_every_listed_name_means_its_own_column():
    for name, column in (columns.PIXEL | columns.SPECTRUM | columns.SUPERNOVA).items():
        for alias in (name, *column.aliases.split()):
            assert columns.recognise(alias.upper()).name == name
