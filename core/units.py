"""Amounts of memory, as users read them."""


def megabytes(count: float) -> str:
    """Nothing that takes memory is said to take none."""
    return f"{max(count / 2**20, 0.1):,.1f} MB"
