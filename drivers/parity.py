"""Seven-bit parity done by us, for a port that can only do eight bits without."""


def parity_tables(parity: str) -> tuple[bytes, bytes]:
    """Tables for bytes.translate: one that adds the eighth bit, and one that checks and strips it.

    A byte with the wrong parity becomes NUL, as it does when the port checks, and no frame of text has that.
    """

    def with_bit(byte: int) -> int:
        odd = (byte & 0x7F).bit_count() % 2
        return byte & 0x7F | {"E": odd, "O": 1 - odd, "S": 0}.get(parity, 1) << 7

    every = range(256)
    return bytes(map(with_bit, every)), bytes(byte & 0x7F if with_bit(byte) == byte else 0 for byte in every)
