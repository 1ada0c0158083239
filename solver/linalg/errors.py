"""What the linear algebra raises besides NumPy's LinAlgError."""


class FactorTooLargeError(MemoryError):
    """The factor does not fit in memory, or in the library's indices. The message says which."""
