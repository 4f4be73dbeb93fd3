"""Every limit on what is read. Each is far above real use: SNEMO is about 2,500 files and 40 MB."""

MIB = 1 << 20

FILE_BYTES = 1024 * MIB
PICKLE_BYTES = 256 * MIB
WORKBOOK_BYTES = 256 * MIB
ARCHIVE_BYTES = 8192 * MIB
EXPANSION = 200
EXPANSION_FREE_BYTES = 64 * MIB
DOWNLOAD_BYTES = 16 * MIB
FILES = 500_000
PATH_CHARACTERS = 1024
PATH_DEPTH = 32
LINE_CHARACTERS = 100_000
HEADER_LINES = 5000
COLUMNS = 2000
PIXELS = 1_000_000
NAME_CHARACTERS = 200
SEALED_CHARACTERS = 100_000


def size(n_bytes: int) -> str:
    """Such as "256 MiB" or "8 GiB"."""
    return f"{n_bytes // MIB // 1024} GiB" if n_bytes >= 1024 * MIB else f"{n_bytes // MIB} MiB"


def unpacked(packed_bytes: int, most: int) -> int:
    """How many bytes a compressed file may grow to."""
    return min(most, max(EXPANSION_FREE_BYTES, EXPANSION * packed_bytes))


def stated() -> dict[str, str]:
    """The limits in words, for the manual."""
    return {
        "One file, after unpacking": size(FILE_BYTES),
        "`META.pkl`": size(PICKLE_BYTES),
        "One value in `META.pkl`": f"{SEALED_CHARACTERS:,} characters",
        "A workbook, after unpacking": size(WORKBOOK_BYTES),
        "An archive, after unpacking": size(ARCHIVE_BYTES),
        "Growth on unpacking": f"{EXPANSION} times, once past {size(EXPANSION_FREE_BYTES)}",
        "Files in a folder or an archive": f"{FILES:,}",
        "A path in an archive": f"{PATH_CHARACTERS:,} characters and {PATH_DEPTH} levels",
        "A line of text": f"{LINE_CHARACTERS:,} characters",
        "Lines above a table": f"{HEADER_LINES:,}",
        "Columns in a table": f"{COLUMNS:,}",
        "Pixels in a spectrum": f"{PIXELS:,}",
        "A supernova's name": f"{NAME_CHARACTERS} characters",
        "One downloaded file": size(DOWNLOAD_BYTES),
    }
