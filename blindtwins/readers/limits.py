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
