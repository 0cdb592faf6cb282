"""Amounts of memory, as users read them."""


def megabytes(count: float) -> str:
    """Nothing that takes memory is said to take none."""
    return f"{count / 2**20:,.1f} MB" if count >= 2**20 else f"{max(count / 2**20, 0.01):.2g} MB"
